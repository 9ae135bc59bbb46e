"""Leg times, learnt from every simulation so far by Bayesian linear (ridge) regression.

A leg takes its free-flow time, plus a delay that is the sum of a constant, a share of that time, a
part for each edge that it drives, and a part of its own. Since legs share edges, one simulation
teaches about legs that no bus has driven yet.

Traffic adds a second such delay, which grows with the vehicles under way. Each edge's part of it
drifts through the day, so a line can learn to pass a junction before its queue builds up.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from distopt.core.arrays import Floats
from distopt.problems.line.instance import Line
from distopt.problems.line.kernels.surrogate import LegTimes
from distopt.problems.line.measurements import ANY_TIME, Measurements, Samples
from distopt.problems.line.timetable import RUNNING_FACTOR, STOPPING_SECONDS

# Prior standard deviations in seconds, or as a share of the free-flow time, on quiet streets.
# They are rough sizes, which the measurements soon outweigh.
CONSTANT_SECONDS = 30.0
SHARE = 0.3
EDGE_SECONDS = 4.0
OWN_SECONDS = 5.0
# A queue builds up or clears over about so many periods.
DRIFT_PERIODS = 3
# Traffic hardly ever speeds a bus up.
MOST_GAIN_SECONDS = 10.0


class LegModel:
    """A linear model of every leg's time, with a Gaussian prior around free flow."""

    def __init__(self, line: Line) -> None:
        # No bus returns to the first stop, which need not be reachable.
        free_flow = np.nan_to_num(line.legs.seconds, posinf=0).ravel()
        self._prior = free_flow + line.dwell_seconds + STOPPING_SECONDS
        if not line.is_plain:
            self._prior += (RUNNING_FACTOR - 1) * free_flow
        self._floor = free_flow + line.dwell_seconds
        self._common = np.column_stack(
            [np.full_like(free_flow, CONSTANT_SECONDS), SHARE * free_flow]
        )
        edges = line.legs.edge_use() * EDGE_SECONDS
        own = sparse.eye_array(len(free_flow)) * OWN_SECONDS
        self._features = sparse.hstack([self._common, edges, own], "csr")
        self._edge_columns = 2 + np.unique(edges.indices)

    def times(self, measured: Measurements, spread: float, rng: np.random.Generator) -> LegTimes:
        """The posterior mean for a `spread` of 0, and a draw from the posterior for 1."""
        samples = measured.samples()
        profiles = _profiles(measured.vehicles if len(measured.timed) else np.empty(0))
        delays = samples.seconds - self._prior[samples.legs]
        rows = self._features[samples.legs]
        if profiles.size:
            congestion = self._congestion(samples, delays, profiles[:, 0])
            active = np.where(samples.periods[:, None] == ANY_TIME, 0, profiles[samples.periods])
            met = congestion[samples.legs]
            rows = sparse.hstack([rows, *(sparse.diags_array(x) @ met for x in active.T)], "csr")
        elif len(delays):
            # Where delays are larger, so is what is unknown about them.
            spread *= max(1.0, float(np.median(np.abs(delays))) / CONSTANT_SECONDS)
        effects = _effects(rows, delays, samples.weights, spread, rng)
        steady, passing = np.split(effects, [self._features.shape[1]])
        seconds = np.maximum(self._prior + self._features @ steady, self._floor)
        traffic: Floats = np.empty((0, len(seconds)))
        if profiles.size:
            by_period = profiles @ passing.reshape(profiles.shape[1], -1)
            least = np.maximum(self._floor - seconds, -MOST_GAIN_SECONDS)
            traffic = np.maximum((congestion @ by_period.T).T, least)
        # Rounded, so that the last digits of one machine's arithmetic do not steer the search.
        shape = measured.counts.shape
        traffic = np.ascontiguousarray(traffic.round(1)).reshape(len(traffic), *shape)
        return LegTimes(seconds.round(1).reshape(shape), traffic)

    @cached_property
    def _edges(self) -> sparse.csr_array:
        """The features of the edges that any leg drives."""
        return self._features[:, self._edge_columns]

    def _congestion(self, samples: Samples, delays: Floats, load: Floats) -> sparse.csr_array:
        """The features of traffic's delay, as wide as would explain the delays met in it."""
        timed = samples.periods != ANY_TIME
        excess, busy = delays[timed] - np.median(delays[timed]), load[samples.periods[timed]] ** 2
        expected = busy * self._edges[samples.legs[timed]].power(2).sum(axis=1)
        scale = np.sqrt(busy @ excess**2 / max(busy @ expected, 1.0))
        return sparse.hstack([self._common, scale * self._edges], "csr")


def _profiles(vehicles: Floats) -> Floats:
    """How strongly each term of traffic's delay acts in each period: a row for each period.

    The first term follows the traffic. Each of the others does so only around its own time.
    """
    if not vehicles.any():
        return np.empty((0, 0))
    periods = np.arange(len(vehicles))
    centres = np.arange(0, len(vehicles) + DRIFT_PERIODS - 1, DRIFT_PERIODS)
    nearness = np.maximum(0, 1 - np.abs(periods[:, None] - centres) / DRIFT_PERIODS)
    load = vehicles / vehicles.max()
    profiles = load[:, None] * np.column_stack([np.ones(len(periods)), nearness])
    return np.asarray(profiles[:, profiles.any(axis=0)])


def _effects(
    rows: sparse.csr_array, delays: Floats, weights: Floats, spread: float, rng: np.random.Generator
) -> Floats:
    """A posterior draw by randomise-then-optimise: a ridge fit to perturbed data and prior."""
    effects: Floats = spread * rng.standard_normal(rows.shape[1])
    if len(delays):
        rows = sparse.diags_array(weights) @ rows
        misfit = weights * delays + spread * rng.standard_normal(len(delays)) - rows @ effects
        effects += lsqr(rows, misfit, damp=1.0, atol=1e-5, btol=1e-5, iter_lim=300)[0]
    return effects
