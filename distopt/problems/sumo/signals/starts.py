"""Timings that a traffic engineer would try first, from the flows of the scenario as given."""

from collections.abc import Sequence
from statistics import median

import numpy as np

from distopt.problems.sumo.network import Network
from distopt.problems.sumo.signals.flows import Flows
from distopt.problems.sumo.signals.offsets import green_waves
from distopt.problems.sumo.signals.timing import (
    SignalParameters,
    Timing,
    Values,
    gap_name,
    stretched,
)
from distopt.problems.sumo.signals.webster import Junction, junctions

# Delay is flat around the best cycle, so cycles a tenth apart are close enough.
CYCLE_RATIO = 1.1
# Webster's formula knows nothing of short lanes or of platoons, so its cycle is only a first guess.
OTHER_CYCLES = (1.25, 0.8, 1.6)
# Today's proportions hold what their engineer knew and the flows do not show.
SHORTER_GREENS = (0.7, 0.45)
# The usual rule for an actuated green: it may run to half as much again as a fixed one.
MAXIMUM_GREEN_FACTOR = 1.5
# Webster's common cycle, the signals' own cycles, and one longer cycle.
FEW = 3
# Seconds between vehicles that end an actuated green: one to each side of the usual three.
OTHER_GAPS = (2.0, 4.0)


def engineered_starts(
    signals: SignalParameters, network: Network, flows: Flows, bus_weights: Sequence[float]
) -> list[Values]:
    """All the timings for the first weight, the best few for the others, and other gaps."""
    first, *others = (Engineer(signals, network, flows, each).starts() for each in bus_weights)
    timings = [*first[:FEW], *(each for starts in others for each in starts[:FEW]), *first[FEW:]]
    for gap in OTHER_GAPS if signals.programs.gaps else ():
        gaps = {gap_name(name): gap for name in signals.programs.gaps}
        timings += [signals.settled(gaps), first[0] | gaps]
    return timings


class Engineer:
    """Times signals by Webster's method and for green waves. A bus counts `bus_weight` times."""

    def __init__(
        self, signals: SignalParameters, network: Network, flows: Flows, bus_weight: float
    ) -> None:
        self._signals, self._network, self._flows = signals, network, flows
        self._junctions = junctions(signals.programs.tuned, network, flows, bus_weight)
        self._own = {each.program.name: self._own_greens(each) for each in self._junctions}

    def starts(self) -> list[Values]:
        """The most promising first."""
        signals, today = self._signals, self._signals.today()
        own = signals.values(self._with_greens(self._own))
        shorter = [
            signals.values(
                self._with_greens({n: [f * g for g in t.greens] for n, t in today.items()})
            )
            for f in SHORTER_GREENS
        ]
        if not (allowed := signals.common_cycles):
            return [own, *shorter]
        fixed_time = [each for each in self._junctions if each.program.fixed_time]
        best = min(
            _cycles(allowed[0], allowed[-1]),
            key=lambda cycle: sum(_delay(each, each.splits(cycle)) for each in fixed_time),
        )
        usual = median(sum(each.program.durations) for each in fixed_time)
        wished = [best, *(best * factor for factor in OTHER_CYCLES), usual]
        cycles = [min(max(round(cycle), allowed[0]), allowed[-1]) for cycle in wished]
        common = [self._coordinated(cycle, webster=True) for cycle in dict.fromkeys(cycles)]
        as_today = [self._coordinated(cycle, webster=False) for cycle in (cycles[0], cycles[-1])]
        return [common[0], own, *common[1:], *as_today, *shorter]

    def _coordinated(self, cycle: int, webster: bool) -> Values:
        greens = dict(self._own)
        for each in self._junctions:
            program, today = each.program, [green.today for green in each.program.greens]
            if program.fixed_time:
                greens[program.name] = (
                    each.splits(cycle) if webster else stretched(program, today, cycle)
                )
            elif not webster:
                greens[program.name] = today
        waves = green_waves(self._junctions, greens, cycle, self._network, self._flows)
        timings = self._with_greens(greens)
        for program in self._signals.fixed_time:
            if program.signal in waves:
                timings[program.name] = Timing(greens[program.name], waves[program.signal])
        return self._signals.values(timings, cycle)

    def _with_greens(self, greens: dict[str, Sequence[float]]) -> dict[str, Timing]:
        """Each offset stays the same share of its cycle."""
        timings = {}
        for program in self._signals.programs.tuned:
            ratio = program.cycle(greens[program.name]) / sum(program.durations)
            timings[program.name] = Timing(greens[program.name], program.offset * ratio)
        return timings

    def _own_greens(self, junction: Junction) -> Sequence[float]:
        program, (shortest, high) = junction.program, self._signals.cycle_limits
        if not junction.has_traffic:
            return [green.today for green in program.greens]
        low = max(shortest, program.least_cycle)
        tried = map(junction.splits, _cycles(low, max(low, min(high, program.most_cycle))))
        best = min(tried, key=lambda greens: _delay(junction, greens))
        return [
            seconds * (MAXIMUM_GREEN_FACTOR if green.attribute == "maxDur" else 1)
            for seconds, green in zip(best, program.greens, strict=True)
        ]


def _cycles(low: float, high: float) -> list[int]:
    steps = 1 + int(np.ceil(np.log(high / low) / np.log(CYCLE_RATIO)))
    return [round(cycle) for cycle in np.geomspace(low, high, steps)]


def _delay(junction: Junction, greens: Sequence[float]) -> float:
    return float(junction.delay(np.array([greens], dtype=float))[0])
