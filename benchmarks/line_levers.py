"""What cheaper simulations could spare, and what they would cost in accuracy."""

import time
from statistics import fmean

import numpy as np

from distopt.job.loading import load_job
from distopt.problems.line.kernels.surrogate import build_surrogate, predict
from distopt.problems.line.measurements import Measurements
from distopt.problems.line.objective import score
from distopt.problems.line.sumo.files import variant
from distopt.simulation.passengers import draw_passengers
from distopt.simulation.sumo import simulator

PLANS = 8
MESOSCOPIC = {"mesosim": "true", "meso-junction-control": "true"}


def levers(job):
    """Times as shares of a full simulation, and errors of Z, as means over random plans."""
    problem, rng = load_job(job).load_problem(), np.random.default_rng(0)
    line, seed = problem.line, problem.settings.sumo_seed
    measured = Measurements(len(line.ids))
    rows = []
    for _ in range(PLANS):
        service = line.service(problem.space.random_solution(rng))
        full = variant(
            line, service, draw_passengers(line.demand, line.horizon_seconds, seed), seed
        )
        seconds, exact = _simulate(line, service, full, line.horizon_seconds)
        coarse = full._replace(options=full.options | MESOSCOPIC)
        coarse_seconds, rough = _simulate(line, service, coarse, line.horizon_seconds)
        empty = full._replace(routes=[])
        loading = _simulate(line, service, empty, 1)[0]
        stepping = _simulate(line, service, empty, line.horizon_seconds)[0] - loading
        idle = max(0, 1 - exact.metrics["bus_hours"] * 3600 / line.horizon_seconds)
        # The model knows only the plans before this one.
        model = build_surrogate(line, problem.space.leg_model.times(measured, 0, rng), 1440)
        scratch = np.empty((3, len(line.ids)))
        guess = predict(model, np.array(service.order), service.headway_minutes, scratch)
        measured.add(service.order, exact.details)
        rows.append(
            {
                "loading": loading / seconds,
                "stepping": stepping / seconds,
                "idle": idle * stepping / seconds,
                "mesoscopic": coarse_seconds / seconds,
                "mesoscopic_error": abs(rough.objective / exact.objective - 1),
                "model_error": abs(guess / exact.objective - 1),
            }
        )
    return {name: fmean(row[name] for row in rows) for name in rows[0]}


def _simulate(line, service, files, horizon_seconds):
    with line.scenario.staged(files) as configuration:
        started = time.process_time()
        with simulator(configuration) as sumo:
            sumo.simulationStep(float(line.scenario.begin + horizon_seconds))
        seconds, nobody = time.process_time() - started, draw_passengers(0 * line.demand, 1, 0)
        return seconds, score(line, service, nobody, configuration.parent)
