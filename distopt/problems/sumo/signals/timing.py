"""The parameters that time a scenario's signals, and what their values change in its files.

Each green is a parameter in whole seconds, and each offset a share of its signal's cycle. Two more
act on all fixed-time signals at once: if `coordinated` is true, their greens are stretched so that
each has the common `cycle`.
"""

import math
from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any, NamedTuple, TypeAlias

from distopt.problems.sumo.editing import Slot
from distopt.problems.sumo.signals.programs import Green, Program, Programs
from distopt.search.parameters import Parameter

CYCLE, COORDINATED = "cycle", "coordinated"
# Design guides advise against longer cycles. A scenario that has one already may keep it.
LONG_CYCLE_SECONDS = 120
# A green that ends at a gap under 1.5 s cuts off a queue that is still moving.
GAP_SECONDS = (1.5, 6.0)

Values: TypeAlias = dict[str, Any]


class Timing(NamedTuple):
    """The seconds of one program: its greens in order, and its offset."""

    greens: Sequence[float]
    offset: float


class SignalParameters:
    """The translation between the values of parameters and the timings of programs."""

    def __init__(self, programs: Programs, cycle_seconds: tuple[int, int] | None) -> None:
        self.programs = programs
        self.fixed_time = [each for each in programs.tuned if each.fixed_time]
        longest = max((sum(each.durations) for each in self.fixed_time), default=0)
        self.cycle_limits = cycle_seconds or (1, max(LONG_CYCLE_SECONDS, math.ceil(longest)))
        self.has_offsets = programs.signals_in_network > 1
        self.parameters: dict[str, Parameter] = {}
        if len(self.fixed_time) > 1:
            low, high = self.cycle_limits
            low = max(low, math.ceil(median(each.least_cycle for each in self.fixed_time)))
            self.parameters[CYCLE] = _whole(min(low, high), high)
            self.parameters[COORDINATED] = Parameter(choices=[False, True])
        for program in programs.tuned:
            for green in program.greens:
                self.parameters[green_name(program, green)] = _whole(green.least, green.most)
            if program.fixed_time and self.has_offsets:
                self.parameters[offset_name(program)] = Parameter(min=0.0, max=1.0, circular=True)
        for name, (today, _) in programs.gaps.items():
            least, most = min(GAP_SECONDS[0], today), max(GAP_SECONDS[1], today)
            self.parameters[gap_name(name)] = Parameter(min=least, max=most)

    @property
    def common_cycles(self) -> range:
        """The cycles that the signals may share. There are none if there is but one signal."""
        if CYCLE not in self.parameters:
            return range(0)
        cycle = self.parameters[CYCLE]
        return range(cycle.at(0.0), cycle.at(1.0) + 1)

    def values(self, timings: Mapping[str, Timing], cycle: int | None = None) -> Values:
        """The parameters of these timings, stretched to a common cycle if one is given."""
        values: Values = {CYCLE: cycle, COORDINATED: True} if cycle else {}
        for program in self.programs.tuned:
            greens, offset = timings[program.name]
            values |= zip((green_name(program, g) for g in program.greens), greens, strict=True)
            if offset_name(program) in self.parameters:
                values[offset_name(program)] = offset / program.cycle(greens) % 1
        return self.settled(values)

    def today(self) -> dict[str, Timing]:
        return {p.name: Timing([g.today for g in p.greens], p.offset) for p in self.programs.tuned}

    def settled(self, values: Mapping[str, Any]) -> Values:
        """A value for every parameter, such that each green is the one that will be shown.

        What `values` leave out is as today.
        """
        common = values.get(CYCLE) if values.get(COORDINATED, True) else None
        settled: Values = {}
        cycles = []
        for program in self.programs.tuned:
            names = [green_name(program, green) for green in program.greens]
            greens = [values.get(n, g.today) for n, g in zip(names, program.greens, strict=True)]
            if program.fixed_time:
                low, high = self.cycle_limits
                greens = stretched(
                    program, greens, common or _clip(program.cycle(greens), low, high)
                )
                cycles.append(cycle := _cycle(program, greens, common))
                if offset_name(program) in self.parameters:
                    share = values.get(offset_name(program), program.offset / cycle)
                    settled[offset_name(program)] = round(round(share * cycle) / cycle, 4) % 1
            else:
                pairs = zip(greens, program.greens, strict=True)
                greens = [round(_clip(seconds, g.least, g.most)) for seconds, g in pairs]
            settled |= zip(names, greens, strict=True)
        for name, (today, _) in self.programs.gaps.items():
            gap = values.get(gap_name(name), today)
            settled[gap_name(name)] = gap if gap == today else round(gap, 1)
        if allowed := self.common_cycles:
            typical = round(_clip(median(cycles), allowed[0], allowed[-1]))
            settled |= {CYCLE: common or typical, COORDINATED: bool(common)}
        return {name: settled[name] for name in self.parameters}

    def timings(self, values: Mapping[str, Any]) -> dict[str, Timing]:
        """The timings that settled values stand for."""
        common = values[CYCLE] if values.get(COORDINATED) else None
        timings = {}
        for program in self.programs.tuned:
            greens = [values[green_name(program, green)] for green in program.greens]
            offset = program.offset
            if program.fixed_time:
                cycle = _cycle(program, greens, common)
                # Yellows of 3.5 s may leave a fraction of the common cycle over.
                greens[greens.index(max(greens))] += round(cycle - program.cycle(greens), 3)
                if offset_name(program) in values:
                    offset = round(values[offset_name(program)] * cycle)
            timings[program.name] = Timing(greens, offset)
        return timings

    def changes(self, values: Mapping[str, Any]) -> dict[Slot, str]:
        """The attributes to set. If `values` name no signal's parameter, there are none."""
        if not values.keys() & self.parameters.keys():
            return {}
        values = self.settled(values)
        timings = self.timings(values)
        changes = {slot: f"{values[gap_name(n)]:g}" for n, (_, slot) in self.programs.gaps.items()}
        for program in self.programs.tuned:
            greens, offset = timings[program.name]
            for green, seconds in zip(program.greens, greens, strict=True):
                changes[green.slot] = f"{seconds:g}"
                if seconds < program.durations[green.phase] and green.attribute == "maxDur":
                    changes[green.slot._replace(attribute="duration")] = f"{seconds:g}"
            if offset_name(program) in self.parameters:
                changes[program.offset_slot] = f"{offset:g}"
        return changes

    def is_today(self, values: Mapping[str, Any]) -> bool:
        """Whether settled values time every signal as the scenario does."""
        timings, today = self.timings(values), self.today()
        gaps = [values[gap_name(name)] == gap for name, (gap, _) in self.programs.gaps.items()]
        return all(gaps) and all(
            timings[p.name].greens == today[p.name].greens
            and (timings[p.name].offset - p.offset) % sum(p.durations) == 0
            for p in self.programs.tuned
        )


def green_name(program: Program, green: Green) -> str:
    return f"{program.name}/{'max_green' if green.attribute == 'maxDur' else 'green'}_{green.phase}"


def offset_name(program: Program) -> str:
    return f"{program.name}/offset_share"


def gap_name(program: str) -> str:
    return f"{program}/max_gap"


def stretched(program: Program, greens: Sequence[float], cycle: float) -> list[int]:
    """Whole greens in about these proportions, whose cycle is as near as their limits allow."""
    limits = [(green.least, green.most) for green in program.greens]
    greens = [max(seconds, 0.1) for seconds in greens]
    total = _clip(cycle, program.least_cycle, program.most_cycle) - program.fixed_seconds
    total = math.floor(total + 1e-6)

    def scaled(factor: float) -> list[float]:
        return [_clip(factor * g, *limit) for g, limit in zip(greens, limits, strict=True)]

    # The sum rises in straight pieces, which meet where a green reaches one of its limits.
    corners = sorted(end / g for g, limit in zip(greens, limits, strict=True) for end in limit)
    sums = [sum(scaled(factor)) for factor in corners]
    after = next((n for n, reached in enumerate(sums) if reached >= total - 1e-9), len(sums) - 1)
    factor = corners[after]
    if after and sums[after] > sums[after - 1]:
        slope = (factor - corners[after - 1]) / (sums[after] - sums[after - 1])
        factor -= (sums[after] - total) * slope
    exact = scaled(factor)
    whole = [math.floor(seconds + 1e-6) for seconds in exact]
    by_remainder = sorted(range(len(whole)), key=lambda n: whole[n] - exact[n])
    for number in by_remainder[: total - sum(whole)]:
        whole[number] += 1
    return whole


def _cycle(program: Program, greens: Sequence[float], common: int | None) -> float:
    own = program.cycle(greens)
    return common if common and 0 <= common - own < 1 else own


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def _whole(low: int, high: int) -> Parameter:
    """On a logarithmic scale, since a second matters more to a short green than to a long one."""
    return Parameter(min=low, max=high, log=True) if low < high else Parameter(choices=[low])
