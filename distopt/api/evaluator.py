"""Scores candidates outside any job, for `Pool` and `sweep`."""

import math
import sys
import threading
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

from distopt.api.placement import Placement
from distopt.core.errors import InputError, RunError
from distopt.job.schema import Limits
from distopt.problems.python.loading import from_memory
from distopt.problems.python.settings import MOST_SEEDS
from distopt.problems.python.simulation import UserSimulation, draw_seeds, plain
from distopt.runner.batches import answer_in_batches
from distopt.runner.engine import Engine
from distopt.runner.slices.scoring import Answer
from distopt.runner.stopping import StopRequest
from distopt.store.cache import DiskCache, cache_key


class Evaluator:
    """A user's function with a cache and an engine, each opened when first needed.

    With `measuring`, the function may return metrics alone. Raises `InputError`.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        placement: Placement,
        seed: int,
        replications: int,
        timeout: float,
        measuring: bool = False,
    ) -> None:
        require_whole("seed", seed, 0)
        require_whole("replications", replications, 1, MOST_SEEDS)
        self._limits = limits_with(timeout)
        self.counts = {"evaluations": 0, "simulations": 0, "cache_hits": 0, "failures": 0}
        self._code = from_memory(function)
        self._placement = placement
        self._seeds = draw_seeds(seed, replications)
        self._measuring = measuring
        self._simulations: dict[tuple[str, ...], UserSimulation] = {}
        self._lock = threading.Lock()
        self._stack = ExitStack()
        self._engine: Engine | None = None
        self._disk: DiskCache | None = None
        weakref.finalize(self, self._stack.close)

    def close(self) -> None:
        self._engine = self._disk = None
        self._stack.close()

    def answers(self, candidates: Iterable[object]) -> list[Answer]:
        if isinstance(candidates, Mapping | str) or not isinstance(candidates, Iterable):
            raise InputError(f"expected a list of candidates, not {candidates!r:.60}")
        try:
            requests = plain(list(candidates))
        except (RunError, TypeError, ValueError) as error:
            raise InputError(f"a candidate cannot be sent: {error}") from None
        places: dict[tuple[str, ...], list[int]] = {}
        for place, request in enumerate(requests):
            places.setdefault(tuple(request) if isinstance(request, dict) else (), []).append(place)
        answers: dict[int, Answer] = {}
        with self._lock:
            for names, group in places.items():
                if names not in self._simulations:
                    self._simulations[names] = UserSimulation(
                        self._code, self._seeds, names, measuring=self._measuring
                    )
                found = self._look_up(self._simulations[names], [requests[each] for each in group])
                answers.update(zip(group, found, strict=True))
        return [answers[place] for place in range(len(requests))]

    def _look_up(self, simulation: UserSimulation, requests: Sequence[Any]) -> list[Answer]:
        """The cache is asked here, so that what it knows needs no workers."""
        if self._placement.cache and self._disk is None:
            disk = DiskCache(self._placement.cache, self._limits.cache_megabytes)
            self._disk = self._stack.enter_context(closing(disk))
        if self._disk:
            keys = [cache_key(simulation.fingerprint, request) for request in requests]
        else:
            keys = [*map(str, range(len(requests)))]
        known = {key: self._disk.get(key) for key in set(keys)} if self._disk else {}
        answers = {key: Answer(score, "cache") for key, score in known.items() if score}
        missing = {
            key: each for key, each in zip(keys, requests, strict=True) if key not in answers
        }
        try:
            answers |= self._simulate(simulation, missing) if missing else {}
        except OSError as error:
            self.close()
            raise RunError(f"{error}. Put that right, then try again") from None
        except KeyboardInterrupt:
            # Or the next call would wait behind what nobody wants any more.
            self.close()
            raise
        self.counts["evaluations"] += len(keys)
        self.counts["simulations"] += len(missing)
        self.counts["cache_hits"] += len(keys) - len(missing)
        self.counts["failures"] += sum(bool(answers[key].error) for key in missing)
        return [answers[key] for key in keys]

    def _simulate(self, simulation: UserSimulation, wanted: dict[str, Any]) -> dict[str, Answer]:
        if self._engine is None:
            opened = replace(self._placement, cache=None).engine(self._limits, StopRequest())
            self._engine = self._stack.enter_context(opened)
        engine, keys, requests = self._engine, list(wanted), list(wanted.values())
        rounds: Iterable[dict[int, Answer]]
        if self._placement.in_process:
            rounds = ({n: engine.answer(simulation, [each])[0]} for n, each in enumerate(requests))
        else:
            rounds = answer_in_batches(engine, simulation, requests)
        answers: dict[str, Answer] = {}
        for found in rounds:
            fresh = {keys[place]: answer for place, answer in found.items()}
            if self._disk:
                self._disk.put_many({key: a.outcome for key, a in fresh.items() if a.outcome})
            if not self._placement.in_process:
                sys.stdout.write("".join(answer.output for answer in fresh.values()))
            answers |= fresh
        return answers


def limits_with(timeout: float) -> Limits:
    """Raises `InputError`."""
    if not isinstance(timeout, Real) or not 0 < timeout < math.inf:
        raise InputError(f"timeout: expected a number of seconds above 0, not {timeout!r:.60}")
    return Limits(simulation_timeout_seconds=timeout)


def require_whole(name: str, value: object, least: int, most: int | None = None) -> None:
    """Raises `InputError`."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not (isinstance(value, Integral) and whole and least <= int(value) <= (most or int(value))):
        limit = f"from {least} to {most:,}" if most else f"of at least {least}"
        raise InputError(f"{name}: expected a whole number {limit}, not {value!r:.60}")


def failure_of(answer: Answer) -> RunError:
    """There is no run folder to hold the traceback, so it comes with the error."""
    error = RunError(answer.error)
    if answer.traceback:
        error.add_note(f"In the worker:\n{answer.traceback.rstrip()}")
    return error
