"""Scores a line's plans in SUMO."""

import math
from collections.abc import Sequence
from pathlib import Path

from distopt.core.evaluation import Bound, Evaluation, Solution
from distopt.core.simulation import Simulation, digest
from distopt.problems.line.instance import Line, Service
from distopt.problems.line.objective import mean_of, score
from distopt.problems.line.sumo.bounds import Bounds, RunningBound
from distopt.problems.line.sumo.files import variant
from distopt.problems.line.timetable import Timetable
from distopt.simulation.passengers import draw_passengers
from distopt.simulation.sumo import simulator

MODEL_VERSION = 3
"""Raise it when the same inputs would score differently, so that old cache entries go unused."""

# Each look at the buses is a round of calls from Python, so looks are minutes apart.
BOUND_INTERVAL_SECONDS = 240


class LineSimulation(Simulation):
    """The simulation of a line's plans, with common random numbers.

    A plan's score is its mean over `seeds`, which are the same for all plans.

    A request with the key `seed` is simulated on that seed alone.
    """

    def __init__(self, line: Line, seeds: Sequence[int]) -> None:
        self.line = line
        self._bounds = Bounds(line)
        self._passengers = {
            seed: draw_passengers(line.demand, line.horizon_seconds, seed) for seed in seeds
        }
        self.fingerprint = digest(
            ["line", MODEL_VERSION, line.scenario.fingerprint, list(seeds)],
            [line.dwell_seconds, line.bus_capacity, line.weights and line.weights.model_dump()],
            *([line.ids, line.demand.tobytes()] if line.demand.any() else []),
            *([] if line.is_plain else [line.walk_seconds.tobytes()]),
            *([line.layover_seconds] if line.round_trip else []),
        )

    def lower_bound(self, solution: Solution) -> float:
        return sum(self._bounds_by_seed(self.line.service(solution))) / len(self._passengers)

    def run(self, request: Solution, cutoff: float = math.inf) -> Evaluation | Bound:
        service, count = self.line.service(request), len(self._passengers)
        if "seed" in request:
            return self._run_once(service, request["seed"], math.inf)
        screened = cutoff < math.inf and self._bounds.hold
        values = self._bounds_by_seed(service) if screened else [0.0] * count
        evaluations = []
        for index, seed in enumerate(self._passengers):
            others = sum(values) - values[index]
            outcome = self._run_once(
                service, seed, cutoff * count - others if screened else math.inf
            )
            if isinstance(outcome, Bound):
                # The mean is above the cutoff, whatever rounding says.
                return Bound(
                    max((others + outcome.value) / count, math.nextafter(cutoff, math.inf))
                )
            values[index] = outcome.objective
            evaluations.append(outcome)
        return mean_of(evaluations)

    def write_replay(self, solution: Solution, folder: Path) -> None:
        """best.sumocfg has the first seed; further replications are best-2.sumocfg and so on."""
        service = self.line.service(solution)
        for number, (seed, passengers) in enumerate(self._passengers.items(), start=1):
            name = "best.sumocfg" if number == 1 else f"best-{number}.sumocfg"
            self.line.scenario.write(folder / name, variant(self.line, service, passengers, seed))

    def _bounds_by_seed(self, service: Service) -> list[float]:
        return [self._bounds.before(service, each) for each in self._passengers.values()]

    def _run_once(self, service: Service, seed: int, cutoff: float) -> Evaluation | Bound:
        line = self.line
        passengers = self._passengers.get(seed) or draw_passengers(
            line.demand, line.horizon_seconds, seed
        )
        begin = int(line.scenario.begin)
        end = begin + int(Timetable(line, service).end)
        with line.scenario.staged(variant(line, service, passengers, seed)) as configuration:
            with simulator(configuration) as sumo:
                if cutoff < math.inf and line.weights is None:
                    running = RunningBound(line, service, self._bounds.fastest_trip(service))
                    for now in range(begin + BOUND_INTERVAL_SECONDS, end, BOUND_INTERVAL_SECONDS):
                        sumo.simulationStep(float(now))
                        if (bound := running.bound(sumo, now)) > cutoff:
                            return Bound(bound)
                sumo.simulationStep(float(end))
            return score(line, service, passengers, configuration.parent)
