"""Tunes the green times and offsets of the signals along an avenue, in SUMO."""

from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

import distopt

Timings = dict[str, list[int]]  # for each signal: the avenue's green and the offset, in seconds


class Signals:
    def __init__(self, net: str, traffic: str, signals: list[str], cycle: int = 70) -> None:
        self.scenario = distopt.Scenario(net, traffic=[traffic], end=1500)
        self.signals, self.cycle = signals, cycle

    def random(self, rng: np.random.Generator) -> Timings:
        limits = [10, 0], [self.cycle - 15, self.cycle]
        return {signal: rng.integers(*limits).tolist() for signal in self.signals}

    def neighbour(self, timings: Timings, rng: np.random.Generator) -> Timings:
        signal = self.signals[rng.integers(len(self.signals))]
        green, offset = timings[signal] + rng.integers(-8, 9, size=2)
        return timings | {signal: [np.clip(green, 10, self.cycle - 16), offset % self.cycle]}

    def crossover(self, first: Timings, second: Timings, rng: np.random.Generator) -> Timings:
        return {signal: (first, second)[rng.integers(2)][signal] for signal in self.signals}

    def evaluate(self, timings: Timings) -> distopt.Evaluation:
        trips = self.scenario.simulate(additional=self.programs(timings))
        delay = sum(trip.lost_seconds + trip.depart_delay for trip in trips) / len(trips)
        return distopt.Evaluation(delay, metrics={"vehicles": len(trips)})

    def write(self, timings: Timings, folder: Path) -> None:
        self.scenario.write(folder / "sumo", additional=self.programs(timings))

    def programs(self, timings: Timings) -> str:
        """A state has a letter for each turn: three each from the north, east, south and west."""
        programs = "".join(
            f'<tlLogic id={quoteattr(signal)} type="static" programID="tuned" offset="{offset}">'
            f'<phase duration="{green}" state="rrrGGgrrrGGg"/>'
            '<phase duration="3" state="rrryyyrrryyy"/>'
            f'<phase duration="{self.cycle - green - 6}" state="GGgrrrGGgrrr"/>'
            '<phase duration="3" state="yyyrrryyyrrr"/></tlLogic>'
            for signal, (green, offset) in timings.items()
        )
        return f"<additional>{programs}</additional>"
