"""Webster's method: the greens and the cycle of least delay at a signal that stands alone.

Webster's rule, greens in proportion to the critical flows, needs each stream to have one phase.
Real programs overlap, so we minimise the delay itself: his uniform term, and the overflow term of
the Highway Capacity Manual, which stays finite when a lane is over capacity.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import permutations

import numpy as np

from distopt.core.arrays import Floats
from distopt.problems.sumo.network import Link, Network, Turn
from distopt.problems.sumo.signals.flows import DESIGN_SECONDS, Flows
from distopt.problems.sumo.signals.programs import Program
from distopt.problems.sumo.signals.timing import stretched

# Vehicles a second that leave a queue: the usual 1,800 an hour and lane.
SATURATION_FLOW = 0.5
# The share of that flow under each letter of a state. A stream that gives way gets about half.
DISCHARGE = {"G": 1.0, "O": 1.0, "g": 0.5, "o": 0.5, "s": 0.3}
# Of each green: two seconds to get going, less one of the yellow that is still used.
LOST_SECONDS = 1.0


class Junction:
    """One program with its traffic. A bus's delay counts `bus_weight` times."""

    def __init__(
        self, program: Program, turns: dict[Turn, list[Link]], flows: Flows, bus_weight: float
    ) -> None:
        self.program = program
        used = [(turn, link) for turn, links in turns.items() for link in links]
        self._turns = [turn for turn, _ in used]
        self.has_traffic = bool(used)
        letters = [[s[link.place : link.place + 1] for _, link in used] for s in program.states]
        self._discharge = np.array([[DISCHARGE.get(each, 0.0) for each in row] for row in letters])
        moving = self._discharge > 0
        self._starts = (moving & ~np.roll(moving, 1, axis=0)).sum(axis=0)
        self._same_lane = _equal([link.lane for _, link in used])
        self._flow = self._lane_choice(np.array([flows.vehicles[turn] for turn in self._turns]))
        bus_share = np.array([flows.buses[turn] / flows.vehicles[turn] for turn in self._turns])
        self._weight = self._flow * (1 + (bus_weight - 1) * bus_share)

    def delay(self, greens: Floats) -> Floats:
        """Weighted seconds lost in each second, for each row of greens."""
        durations = self._durations(greens)
        cycle = durations.sum(axis=1, keepdims=True)
        green = np.maximum(durations @ self._discharge - LOST_SECONDS * self._starts, 0.5)
        lane_flow = self._flow @ self._same_lane
        saturation = (self._flow * cycle / (SATURATION_FLOW * green)) @ self._same_lane
        red = cycle - green
        load = np.minimum(saturation, 1) * np.minimum(green / cycle, 0.95)
        uniform = red**2 / (2 * cycle * np.maximum(self._starts, 1) * (1 - load))
        randomness = 4 * saturation**2 / (lane_flow * DESIGN_SECONDS)
        excess = saturation - 1
        overflow = DESIGN_SECONDS / 4 * (excess + np.sqrt(excess**2 + randomness))
        total: Floats = (uniform + overflow) @ self._weight
        return total

    def splits(self, cycle: float) -> list[int]:
        """The best greens within a cycle, by moving seconds from one green to another."""
        size = len(self.program.greens)
        today = [green.today for green in self.program.greens]
        greens = np.array(stretched(self.program, today, cycle), dtype=float)
        if size < 2 or not self.has_traffic:
            return [int(each) for each in greens]
        unit = np.eye(size)
        moves = [n * (unit[a] - unit[b]) for n in (1, 4) for a, b in permutations(range(size), 2)]
        steps = np.array([np.zeros(size), *moves])
        least, most = np.array([(green.least, green.most) for green in self.program.greens]).T
        while True:
            tried = greens + steps
            tried = tried[((least <= tried) & (tried <= most)).all(axis=1)]
            delays = self.delay(tried)
            if delays.min() >= delays[0] - 1e-9:
                return [int(each) for each in greens]
            greens = tried[delays.argmin()]

    def profile(self, turn: Turn, greens: Sequence[float], cycle: int) -> Floats:
        """The share of its saturation flow that a turn may use in each second of the cycle."""
        ends = self._durations(np.array([greens], dtype=float))[0].cumsum()
        phases = np.searchsorted(ends, (np.arange(cycle) + 0.5) * ends[-1] / cycle)
        own = [number for number, each in enumerate(self._turns) if each == turn]
        shares: Floats = self._discharge[:, own].max(axis=1)[phases]
        return shares

    def lane_flow(self, turn: Turn) -> float:
        """The flow on the busiest lane of a turn, other turns on that lane included."""
        loads = self._flow @ self._same_lane
        return float(max(load for load, t in zip(loads, self._turns, strict=True) if t == turn))

    def _durations(self, greens: Floats) -> Floats:
        durations = np.tile(np.array(self.program.durations), (len(greens), 1))
        durations[:, [green.phase for green in self.program.greens]] = greens
        return durations

    def _lane_choice(self, turn_flows: Floats) -> Floats:
        """Each link's flow, when drivers prefer the emptier of the lanes that serve their turn."""
        same_turn = _equal(self._turns)
        flow: Floats = turn_flows / same_turn.sum(axis=0)
        for _ in range(20):
            flow = flow / (flow @ self._same_lane)
            flow = flow * turn_flows / (flow @ same_turn)
        return flow


def junctions(
    programs: Sequence[Program], network: Network, flows: Flows, bus_weight: float
) -> list[Junction]:
    turns: dict[str, dict[Turn, list[Link]]] = defaultdict(dict)
    for turn in flows.vehicles:
        for link in network.links[turn]:
            turns[link.signal].setdefault(turn, []).append(link)
    return [Junction(program, turns[program.signal], flows, bus_weight) for program in programs]


def _equal(items: Sequence[object]) -> Floats:
    return np.array([a == b for a in items for b in items], dtype=float).reshape(2 * [len(items)])
