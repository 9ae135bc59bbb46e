"""Advances many proposing searches at once, since each mostly waits for the simulator.

A slice never waits for a simulation to end. Open candidates stay with their island, and the next
slice asks for them again, which joins the simulations that are still running.
"""

import time
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

from distopt.core.evaluation import Bound, Candidate, Evaluation, Plan, better, canonical_json
from distopt.core.fronts import with_plan
from distopt.problems.base import AnyProblem
from distopt.runner.slices.assignment import PROMPT_SECONDS, SLICE_SECONDS, Assignment, Report
from distopt.runner.slices.island_runner import IslandRunner, failure
from distopt.runner.slices.scoring import Answer, Scorer
from distopt.search.proposing import AnyProposingSearch

MOST_GUESSES = 8
"""For each lane. A guess holds only if every move before it is rejected, so later ones fail."""


def advance_proposing(
    assignments: Sequence[Assignment], problem_of: Callable[[str], AnyProblem], scorer: Scorer
) -> list[Report]:
    deadline = time.monotonic() + SLICE_SECONDS * assignments[0].stretch
    soonest = time.monotonic() + PROMPT_SECONDS if assignments[0].prompt else deadline
    reports: list[Report] = []
    runners: list[ProposingRunner] = []
    for assignment in assignments:
        try:
            runners.append(ProposingRunner(assignment, problem_of(assignment.problem_key), scorer))
        except Exception as error:
            reports.append(failure(assignment, error))
    answers: dict[Hashable, Answer] = {}
    # At least one round waits, so that a slow start cannot use up every slice.
    last_round = False
    while runners:
        for runner in list(runners):
            try:
                runner.advance(answers, deadline)
                if not (runner.spent or last_round):
                    continue
                reports.append(runner.hand_back())
            except Exception as error:
                reports.append(failure(runner.assignment, error))
            runners.remove(runner)
        if any(runner.report.steps for runner in runners):
            deadline = soonest
        if tickets := [ticket for runner in runners for ticket in runner.tickets()]:
            ends = [runner.seconds_left for runner in runners if runner.island.evaluations]
            answers = scorer.collect(tickets, max(0.02, min([deadline - time.monotonic(), *ends])))
        last_round = time.monotonic() >= deadline
    return reports


class ProposingRunner(IslandRunner[AnyProposingSearch]):
    """The runner of an island that asks a scorer for its scores."""

    def __init__(self, assignment: Assignment, problem: AnyProblem, scorer: Scorer) -> None:
        super().__init__(assignment, problem)
        self._scorer = scorer
        self._answers: dict[int, Answer] = {}
        self._requests: dict[Hashable, int] = {}
        self._guesses: dict[Hashable, Candidate] = {}
        self._guessed: list[Candidate] = []
        self._next_to_request = self.island.evaluations

    def tickets(self) -> list[Hashable]:
        return [*self._requests, *self._guesses]

    def advance(self, answers: dict[Hashable, Answer], deadline: float) -> None:
        """Take in answers, then tell, ask and request until the search has to wait."""
        for ticket in answers.keys() & self._guesses.keys():
            del self._guesses[ticket]
        for ticket in answers.keys() & self._requests.keys():
            self._answers[self._requests.pop(ticket)] = answers[ticket]
            self.island.simulating = answers[ticket].source != "cache"
        while not self.spent:
            self._ask()
            self._request()
            if self.island.evaluations not in self._answers:
                self._guess()
                return
            self._tell(self._answers.pop(self.island.evaluations))
            if time.monotonic() > deadline + SLICE_SECONDS:
                return

    def hand_back(self) -> Report:
        if self.spent:
            self.island.phase = "done"
        return super().hand_back()

    def _ask(self) -> None:
        island = self.island
        while (
            asked := island.evaluations + len(island.pending)
        ) < self.assignment.evaluation_limit:
            candidate = self.search.ask(self.progress(asked))
            if candidate is None:
                self.search.finished |= not island.pending
                return
            island.pending.append(candidate)

    def _request(self) -> None:
        island = self.island
        # Twice the lanes, so that the next simulation is queued when one ends. A cap keeps a
        # population from crowding a trajectory out of the pool.
        most = max(1, 2 * self.assignment.lanes)
        asked = island.evaluations + len(island.pending)
        while self._next_to_request < asked and len(self._requests) < most:
            number, self._next_to_request = self._next_to_request, self._next_to_request + 1
            candidate = island.pending[number - island.evaluations]
            if answer := self._without_simulation(candidate):
                self._answers[number] = answer
            else:
                self._requests[self._send(candidate, number)] = number

    def _without_simulation(self, candidate: Candidate) -> Answer | None:
        if known := self.search.recall(candidate.solution):
            return Answer(known, "memory")
        if candidate.cutoff < float("inf"):
            bound = self.problem.lower_bound(candidate.solution)
            if bound > candidate.cutoff:
                return Answer(Bound(bound), "bound")
        return None

    def _guess(self) -> None:
        """Give idle workers the likely next candidates. Their scores wait in the cache."""
        island = self.island
        idle = self.assignment.lanes - len(self._requests) - len(self._guesses)
        # While answers come from the cache, a guess would be the job's only simulation.
        if idle <= 0 or not island.simulating or not island.pending:
            return
        first = island.evaluations + len(island.pending)
        last = min(first + MOST_GUESSES * self.assignment.lanes, self.assignment.evaluation_limit)
        numbers = range(first, int(last))
        guesses = self.search.likely_next(island.pending[-1], [*map(self.progress, numbers)])
        sent = [each.solution for each in (*island.pending, *self._guessed)]
        for number, guess in zip(numbers, guesses, strict=False):
            if idle and guess.solution not in sent and not self._without_simulation(guess):
                self._guesses[self._send(guess, number)] = guess
                self._guessed.append(guess)
                idle -= 1

    def _send(self, candidate: Candidate, number: int) -> Hashable:
        asker = f"{self.assignment.run}/{number}"
        return self._scorer.request(self.assignment.problem_key, candidate, asker)

    def _tell(self, answer: Answer) -> None:
        island, candidate = self.island, self.island.pending.pop(0)
        scored = answer.outcome if isinstance(answer.outcome, Evaluation) else None
        accepted = self.search.tell(candidate, scored)
        if scored:
            island.best = better(island.best, Plan(candidate.solution, scored), self.problem.sense)
        if scored and scored.objectives:
            plan = Plan(candidate.solution, replace(scored, details={}))
            island.front = with_plan(island.front, plan, self.problem.sense)
        self.log(
            island.evaluations,
            scored.objective if scored else None,
            scored.feasible if scored else None,
            accepted,
            answer.source,
            canonical_json(candidate.solution),
            answer.error,
            scored,
        )
        if output := "\n".join(filter(None, [answer.output.rstrip(), answer.traceback])):
            self.report.steps[-1] = self.report.steps[-1]._replace(output=output)
        if scored and scored.feasible and (target := self.problem.target) is not None:
            sign = 1 if self.problem.sense == "min" else -1
            self.search.finished |= sign * scored.objective <= sign * target
        self.report.warnings += answer.warnings
        island.sources[answer.source] = island.sources.get(answer.source, 0) + 1
        island.evaluations += 1
