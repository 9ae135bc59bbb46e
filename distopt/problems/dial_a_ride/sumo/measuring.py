"""Measures the time from stop to stop in SUMO, under traffic and by period of the day.

Driving every leg would take a number of minibuses that grows with the square of the stops, and
they would clog the streets themselves. But legs share their pieces, so a few probes that cover
every piece are enough: a leg's time is the sum of its pieces' mean times.
"""

import logging
import math
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from distopt.core.arrays import Floats
from distopt.core.evaluation import Evaluation
from distopt.core.simulation import Simulate, Simulation, digest
from distopt.problems.dial_a_ride.sumo.minibus import (
    MINIBUS_TYPE,
    WARM_UP_SECONDS,
    minibus_type,
    run_until_done,
    starting_at,
)
from distopt.problems.dial_a_ride.sumo.street_map import StreetMap
from distopt.problems.dial_a_ride.travel import Travel
from distopt.simulation.buses import NO_TELEPORTING
from distopt.simulation.legs import Legs
from distopt.simulation.outputs import read_tripinfo
from distopt.simulation.scenario import Variant
from distopt.simulation.xml import XmlFile, element

logger = logging.getLogger(__name__)

MODEL_VERSION = 3
"""Raise it when the same inputs would measure differently, so that old cache entries go unused."""

PROBE_HEADWAY_SECONDS = 900
"""More frequent probes would add to the jams that they measure; rarer ones give noisier means."""

GRACE_SECONDS = 1200
"""Extra time after a period, so that its last probes can finish even in a jam."""

ROUTES_OUTPUT = "routes.xml"


class Probe(NamedTuple):
    """A leg to drive, with the number of the piece on each of its edges."""

    origin: int
    destination: int
    edges: list[str]
    pieces: list[int]


class Survey:
    """The legs cut into pieces, and a set of probes that covers the pieces."""

    def __init__(self, legs: Legs) -> None:
        from scipy.sparse import csr_array

        self.probes: list[Probe] = []
        self.free_seconds: list[float] = []
        self._legs = legs
        self._number: dict[tuple[object, ...], int] = {}
        count = len(legs.stops)
        seconds = np.where(np.eye(count), np.inf, legs.seconds).ravel()
        longest_first = [leg for leg in np.argsort(-seconds, stable=True) if seconds[leg] < np.inf]
        rows, columns = array("i"), array("i")
        for leg in longest_first:
            pieces = self._pieces(*divmod(int(leg), count))
            rows.extend([leg] * len(pieces))
            columns.extend(pieces)
        shape = count**2, len(self._number)
        self._pieces_of_legs = csr_array((np.ones(len(rows), np.float32), (rows, columns)), shape)

    def leg_seconds(self, piece_seconds: Sequence[float]) -> Floats:
        summed = self._pieces_of_legs @ np.array(piece_seconds, float)
        free = self._legs.seconds
        return np.where(np.isinf(free), np.inf, summed.reshape(free.shape))

    def _pieces(self, origin: int, destination: int) -> list[int]:
        edges, known = self._legs.edges(origin, destination), len(self._number)
        entries = [origin, *[None] * (len(edges) - 1)]
        keys = zip(entries, edges, [*edges[1:], destination], strict=True)
        pieces = [self._number.setdefault(key, len(self._number)) for key in keys]
        if len(self._number) > known:
            self.probes.append(Probe(origin, destination, edges, pieces))
            self._note_free_flow(self.probes[-1], known)
        return pieces

    def _note_free_flow(self, probe: Probe, known: int) -> None:
        stretches = self._legs.stretches(probe.origin, probe.destination)
        # Stretches alternate between edges and the junctions that lead to the next.
        seconds = [0.0, *(stretch.metres / stretch.speed for stretch in stretches)]
        by_piece = dict(zip(probe.pieces, np.add(seconds[::2], seconds[1::2]), strict=True))
        self.free_seconds += [float(by_piece[new]) for new in range(known, len(self._number))]


class Probing(Simulation):
    """The simulation that drives the probes through one period.

    A request is a period, `[begin, end]` in seconds. The answer has each piece's mean time.

    A piece that no probe reached, behind a jam, keeps its time at free flow.
    """

    def __init__(self, streets: StreetMap, survey: Survey) -> None:
        self._scenario, self._seed, self._stops = streets.scenario, streets.seed, streets.legs.stops
        self._probes, self._free_seconds = survey.probes, survey.free_seconds
        self._longest_seconds = max(streets.legs.seconds[probe[:2]] for probe in self._probes)
        self.fingerprint = digest(
            ["dial-a-ride legs", MODEL_VERSION, streets.scenario.fingerprint, streets.seed],
            [stop.id for stop in self._stops],
        )

    def run(self, request: list[int], cutoff: float = math.inf) -> Evaluation:
        begin, end = request
        limit = math.ceil(end + GRACE_SECONDS + 3 * self._longest_seconds)
        departures = self._departures(begin, end)
        vehicles = [self._vehicle(number, *each) for number, each in enumerate(departures)]
        only_probes = element("param", key="has.vehroute.device", value="true")
        routes = XmlFile.of(
            "probes.rou.xml", "routes", [minibus_type(self._scenario, only_probes), *vehicles]
        )
        options = NO_TELEPORTING | {
            "begin": max(0, begin - WARM_UP_SECONDS),
            "end": limit,
            "device.vehroute.probability": 0,
            "vehroute-output": ROUTES_OUTPUT,
            "vehroute-output.exit-times": "true",
            "vehroute-output.write-unfinished": "true",
        }
        with self._scenario.staged(Variant(self._seed, [routes], options=options)) as configuration:
            run_until_done(configuration, end, limit)
            probes = [probe for _, probe in departures]
            means = self._mean_seconds(configuration.parent / ROUTES_OUTPUT, probes, limit)
            trips, _ = read_tripinfo(configuration.parent)
        traffic = sum(trip.type != MINIBUS_TYPE for trip in trips)
        kept_out = len(departures) - (len(trips) - traffic)
        details = {"piece_seconds": means, "traffic": traffic, "kept_out": kept_out}
        return Evaluation(0.0, details=details)

    def _departures(self, begin: int, end: int) -> list[tuple[int, Probe]]:
        """Each probe sets off once in every quarter of an hour, at a random moment."""
        rng = np.random.default_rng([self._seed, begin])
        rounds = max(1, round((end - begin) / PROBE_HEADWAY_SECONDS))
        shares = (np.arange(rounds)[:, None] + rng.random((rounds, len(self._probes)))) / rounds
        seconds = (begin + shares.ravel() * (end - begin)).astype(int).tolist()
        return sorted(zip(seconds, self._probes * rounds, strict=True))

    def _vehicle(self, number: int, second: int, probe: Probe) -> Element:
        origin, destination = self._stops[probe.origin], self._stops[probe.destination]
        return element(
            "vehicle",
            element("route", edges=" ".join(probe.edges)),
            element("stop", busStop=destination.id, duration=0),
            id=f"{MINIBUS_TYPE}.{number}",
            depart=second,
            arrivalPos=destination.end,
            **starting_at(origin),
        )

    def _mean_seconds(self, output: Path, probes: Sequence[Probe], limit: int) -> list[float]:
        total, count = np.zeros((2, len(self._free_seconds)))
        for vehicle in ElementTree.parse(output).iter("vehicle"):
            kind, _, number = vehicle.attrib["id"].rpartition(".")
            entered, route = float(vehicle.attrib["depart"]), vehicle.find(".//route[@exitTimes]")
            if kind != MINIBUS_TYPE or route is None or entered < 0:
                continue
            exits = map(float, route.attrib["exitTimes"].split())
            for piece, left in zip(probes[int(number)].pieces, exits, strict=False):
                total[piece] += (left if left >= 0 else limit) - entered
                count[piece] += 1
                if (entered := left) < 0:
                    break
        means = np.where(count, total / np.maximum(count, 1), self._free_seconds)
        return [round(mean, 2) for mean in means.tolist()]


def measure_travel(
    streets: StreetMap, times: Iterable[float], period_minutes: int, simulate: Simulate
) -> Travel:
    """One simulation for each period that holds one of these times; one in all without traffic."""
    free_flow, survey = streets.free_flow(), Survey(streets.legs)
    if not survey.probes:
        return free_flow
    length = period_minutes * 60
    begins = sorted({int(streets.second(time) // length) * length for time in times})
    begins = begins if streets.scenario.has_traffic else [0]
    answers = simulate(Probing(streets, survey), [[begin, begin + length] for begin in begins])
    if streets.scenario.has_traffic and not any(answer.details["traffic"] for answer in answers):
        logger.warning(
            f"No vehicle of `traffic` drives when the requests do, from SUMO's second "
            f"{begins[0]:,} on. The key sumo_starts_at sets the time of day of its second 0."
        )
    if kept_out := sum(answer.details["kept_out"] for answer in answers):
        logger.warning(
            f"{kept_out:,} of the minibuses that measure travel times could not enter a jammed "
            "street, so the times from the stops there may be too short"
        )
    minutes, open_stops = np.repeat(free_flow.minutes, len(begins), 0), len(streets.legs.stops)
    for period, answer in zip(minutes, answers, strict=True):
        period[:open_stops, :open_stops] = survey.leg_seconds(answer.details["piece_seconds"]) / 60
    starts = tuple(streets.starts_at + begin / 60 for begin in begins)
    return replace(free_flow, minutes=minutes, period_starts=starts)
