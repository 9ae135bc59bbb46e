"""Answers a list of requests, sending quick ones in batches: a call costs a millisecond or two."""

import math
import time
from collections import deque
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

from distopt.core.evaluation import Evaluation
from distopt.core.simulation import Simulation, digest
from distopt.runner.attempts import attempt, diverted
from distopt.runner.engine import Engine
from distopt.runner.slices.scoring import Answer

BATCH_SECONDS = 0.1
"""A batch then hands back what it has not begun, so slow requests never wait behind each other."""
LARGEST_BATCH = 500
CALLS_PER_SLOT = 2
"""One runs, and the next is queued for when it ends."""
POLL_SECONDS = 0.2


class Batch(Simulation):
    """Answers several requests of another simulation in one call."""

    def __init__(self, simulation: Simulation) -> None:
        self.fingerprint = digest("batch", simulation.fingerprint)
        self._simulation = simulation

    def run(self, request: Any, cutoff: float = math.inf) -> Evaluation:
        answers, deadline = [], time.monotonic() + BATCH_SECONDS
        for each in request:
            answers.append(attempt(self._simulation, each, cutoff, diverted))
            if time.monotonic() > deadline:
                break
        return Evaluation(0.0, details={"answers": answers, "quick": time.monotonic() < deadline})


def answer_in_batches(
    engine: Engine, simulation: Simulation, requests: Sequence[Any]
) -> Iterator[dict[int, Answer]]:
    """Answers by their place in `requests`, as they come in. The engine must have no cache."""
    batch, size = Batch(simulation), 1
    waiting = deque(range(len(requests)))
    suspects: deque[int] = deque()
    calls: dict[Hashable, list[int]] = {}
    while waiting or suspects or calls:
        engine.ask_for(len(waiting) + len(suspects) + len(calls))
        most = CALLS_PER_SLOT * engine.slots()
        while len(calls) < most and (waiting or suspects):
            count = min(size, math.ceil(len(waiting) / most))
            group = [waiting.popleft() for _ in range(count)] or [suspects.popleft()]
            calls[engine.request(batch, [requests[place] for place in group])] = group
        answers: dict[int, Answer] = {}
        for ticket, reply in engine.answers(calls, POLL_SECONDS).items():
            group = calls.pop(ticket)
            if isinstance(reply.outcome, Evaluation):
                done, quick = reply.outcome.details["answers"], reply.outcome.details["quick"]
                answers |= dict(zip(group, done, strict=False))
                waiting.extendleft(reversed(group[len(done) :]))
                size = min(LARGEST_BATCH, max(size, 4 * len(done))) if quick else len(done)
            elif len(group) == 1:
                answers[group[0]] = reply
            else:
                # One of them crashes or hangs, and must not take the others with it.
                suspects += group
        yield answers
