"""Offsets for a common cycle, from cyclic flow profiles as in TRANSYT.

A platoon leaves a signal when its green begins, spreads out on the way, and waits at the next
signal if it meets red. That gives each pair of signals a delay for each difference of their
offsets. The sum is minimised by coordinate descent, from several greedy starts.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from distopt.core.arrays import Floats
from distopt.problems.sumo.network import Network, Turn
from distopt.problems.sumo.signals.flows import Flows
from distopt.problems.sumo.signals.webster import SATURATION_FLOW, Junction

# What a halt costs besides the wait, in braking and getting back up to speed.
HALT_SECONDS = 5.0
# A platoon's first vehicles start from rest, and most drive a little under the limit.
STARTING_SECONDS, SLOWNESS = 2.0, 1.1
# The spread of a platoon's arrivals, as a share of its time on the way.
DISPERSION = 0.15
MOST_STARTS = 8

Delays = dict[str, dict[str, Floats]]
"""`delays[a][b][d]` is the delay between two signals if a's offset is b's plus d seconds."""


def green_waves(
    junctions: Sequence[Junction],
    greens: Mapping[str, Sequence[float]],
    cycle: int,
    network: Network,
    flows: Flows,
) -> dict[str, int]:
    """An offset in seconds for each signal that keeps the cycle and has such a neighbour."""
    keeping = {
        each.program.signal: each
        for each in reversed(junctions)
        if each.program.fixed_time
        and abs(each.program.cycle(greens[each.program.name]) - cycle) < 1
    }

    def signal_of(turn: Turn) -> str:
        return network.links[turn][0].signal

    @cache
    def profiles(turn: Turn) -> tuple[Floats, Floats]:
        """When a turn's vehicles leave, and how long one waits that comes in each second."""
        junction = keeping[signal_of(turn)]
        profile = junction.profile(turn, greens[junction.program.name], cycle)
        return _departures(profile, junction.lane_flow(turn)), _waits(profile)

    delays: Delays = defaultdict(lambda: defaultdict(lambda: np.zeros(cycle)))
    for left, reached, seconds, flow in flows.platoons:
        a, b = signal_of(left), signal_of(reached)
        if a == b or a not in keeping or b not in keeping:
            continue
        arrivals, waits = _dispersed(profiles(left)[0], seconds), profiles(reached)[1]
        delay = flow * np.fft.irfft(np.fft.rfft(arrivals).conj() * np.fft.rfft(waits), cycle)
        delays[a][b] += delay
        delays[b][a] += np.roll(delay[::-1], 1)
    stakes = {a: sum(np.ptp(delay) for delay in pairs.values()) for a, pairs in delays.items()}
    roots = sorted(stakes, key=lambda signal: -stakes[signal])[:MOST_STARTS]
    tried = [_descend(delays, root) for root in roots]
    return min(tried, key=lambda offsets: _total(delays, offsets), default={})


def _departures(profile: Floats, flow: float) -> Floats:
    """The share of a cycle's vehicles that leaves in each second, if they come evenly."""
    queue, left = 0.0, np.zeros(len(profile))
    for second in [*range(len(profile))] * 2:
        left[second] = min(queue + flow, SATURATION_FLOW * profile[second])
        queue += flow - left[second]
    return left / max(left.sum(), 1e-9)


def _dispersed(departures: Floats, seconds: float) -> Floats:
    """Shifted by the drive and blurred by a normal spread, both around the cycle."""
    angles = 2 * np.pi * np.fft.rfftfreq(len(departures))
    drive, spread = STARTING_SECONDS + SLOWNESS * seconds, 1 + DISPERSION * seconds
    change = np.exp(-1j * angles * drive - (angles * spread) ** 2 / 2)
    return np.fft.irfft(np.fft.rfft(departures) * change, len(departures))


def _waits(profile: Floats) -> Floats:
    """What a vehicle loses if it comes in each second of the cycle."""
    waits = np.zeros(len(profile))
    if profile.any():
        for second in [*reversed(range(len(profile)))] * 2:
            waits[second] = 0 if profile[second] else waits[(second + 1) % len(profile)] + 1
    return waits + HALT_SECONDS * (waits > 0)


def _descend(delays: Delays, root: str) -> dict[str, int]:
    offsets: dict[str, int] = {}

    def best(signal: str) -> int:
        placed = [
            np.roll(d, offsets[other]) for other, d in delays[signal].items() if other in offsets
        ]
        return int(np.sum(placed, axis=0).round(9).argmin()) if placed else 0

    ties = dict.fromkeys(delays, 0.0) | {root: np.inf}
    while ties:
        signal = max(ties, key=ties.__getitem__)
        del ties[signal]
        offsets[signal] = best(signal)
        for other in delays[signal].keys() & ties.keys():
            ties[other] += np.ptp(delays[signal][other])
    total = np.inf
    while (reached := _total(delays, offsets)) < total - 1e-9:
        total = reached
        for signal in delays:
            offsets[signal] = best(signal)
    return offsets


def _total(delays: Delays, offsets: Mapping[str, int]) -> float:
    pairs = ((offsets[a] - offsets[b], d) for a, own in delays.items() for b, d in own.items())
    return float(sum(delay[difference % len(delay)] for difference, delay in pairs))
