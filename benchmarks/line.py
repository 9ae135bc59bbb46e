"""`auto` on a line, beside the published method, pymoo, Optuna and the shortest tour.

It takes just under an hour. Each stage keeps its trace in benchmarks/traces, so that an interrupted
benchmark goes on where it stopped; delete that folder to measure afresh. Name stages on the command
line to run only those.
"""

import json
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import product

import numpy as np
from harness import ROOT, data_folder, measure, scratch_folder
from line_baselines import (
    PEER_SECONDS,
    optuna_tpe,
    published_asa,
    pymoo_ga,
    shortest_tour_scores,
)
from line_levers import levers
from line_page import write_page
from line_savings import savings

from distopt.formats.tables import write_csv
from distopt.job.loading import load_job
from distopt.simulation.building import Road, build_network
from distopt.simulation.xml import XmlFile, element

TRACES = ROOT / "benchmarks" / "traces"
BOLOGNA = ROOT / "jobs" / "bologna.toml"
SEEDS = (1, 2)
ASA_EVALUATIONS = 3000
PASSENGERS = 2000


def asa():
    """The method is serial, so the two seeds take a core each."""
    with ProcessPoolExecutor(len(SEEDS)) as pool:
        return list(pool.map(partial(published_asa, BOLOGNA, evaluations=ASA_EVALUATIONS), SEEDS))


def screening():
    with ProcessPoolExecutor(len(SEEDS)) as pool:
        return list(pool.map(partial(savings, BOLOGNA), SEEDS, stage("asa")))


def peers(seed):
    return {
        objective: {
            "pymoo": pymoo_ga(BOLOGNA, overrides, seed, PEER_SECONDS),
            "Optuna": optuna_tpe(BOLOGNA, overrides, seed, PEER_SECONDS),
        }
        for objective, overrides in (("operator", {}), ("social", social()))
    }


def auto():
    return {
        "operator": [run_auto(BOLOGNA, {"seed": seed}) for seed in SEEDS],
        "social": [run_auto(BOLOGNA, social() | {"seed": seed}) for seed in SEEDS],
        "wildau": [run_auto(ROOT / "jobs" / "wildau.toml", {})],
    }


def tours():
    return {
        "operator": shortest_tour_scores(BOLOGNA, {}),
        "social": shortest_tour_scores(BOLOGNA, social()),
        "wildau": shortest_tour_scores(ROOT / "jobs" / "wildau.toml", {}),
    }


def cheaper():
    return levers(BOLOGNA)


def long_line():
    return run_auto(grid_town(stops=200), {"budget.seconds": 20})


def run_auto(job, overrides):
    settings = [f"{key}={json.dumps(value)}" for key, value in overrides.items()]
    measured = measure(job, *settings, "problem.confirmations=0")
    log = measured.result.evaluations
    return {
        "trace": list(zip(log.elapsed + measured.unseen_seconds, log.objective, strict=True)),
        "solution": measured.result.solution,
        "metrics": measured.result.metrics,
        "seconds": measured.seconds,
        "megabytes": measured.megabytes,
    }


@cache
def social():
    """The data has no demand, so trips are drawn between stops of uneven popularity."""
    ids, rng = load_job(BOLOGNA).load_problem().line.ids, np.random.default_rng(0)
    chances = np.outer(*rng.lognormal(size=(2, len(ids)))) * (1 - np.eye(len(ids)))
    trips = rng.multinomial(PASSENGERS, chances.ravel() / chances.sum()).reshape(chances.shape)
    path = scratch_folder() / "demand.csv"
    rows = [(ids[a], ids[b], int(trips[a, b])) for a, b in np.argwhere(trips)]
    write_csv(path, ["from", "to", "demand"], rows)
    return {"problem.objective": "social", "problem.demand": str(path)}


def grid_town(stops, side=16, block_metres=200):
    folder, rng = scratch_folder(), np.random.default_rng(0)
    grid = {f"{x}_{y}": (x, y) for x, y in product(range(side), repeat=2)}
    roads = [
        Road(f"{a}-{b}", a, b, 13.89)
        for (a, here), (b, there) in product(grid.items(), repeat=2)
        if abs(here[0] - there[0]) + abs(here[1] - there[1]) == 1
    ]
    junctions = {id: (x * block_metres, y * block_metres) for id, (x, y) in grid.items()}
    signals = [id for id, (x, y) in grid.items() if x % 4 == y % 4 == 2]
    build_network(folder / "net.xml", junctions, roads, signals)
    shelters = [
        element("busStop", id=number, lane=f"{roads[road].id}_0", startPos=80, endPos=100)
        for number, road in enumerate(rng.choice(len(roads), stops, replace=False))
    ]
    (folder / "stops.xml").write_bytes(XmlFile.of("", "additional", shelters).content)
    write_csv(folder / "stops.csv", ["id"], [[number] for number in range(stops)])
    files = {"net": "net.xml", "additional": ["stops.xml"], "stops": "stops.csv"}
    return {"directory": str(folder), "problem": {"kind": "line"} | files}


STAGES = {each.__name__: each for each in (asa, screening, cheaper, auto, tours, long_line)}
STAGES |= {f"peers_{seed}": partial(peers, seed) for seed in SEEDS}


def stage(name):
    path = TRACES / f"{name}.json"
    if not path.exists():
        TRACES.mkdir(exist_ok=True)
        path.write_text(json.dumps(STAGES[name]()))
    return json.loads(path.read_text())


if __name__ == "__main__":
    data_folder()
    for name in sys.argv[1:] or STAGES:
        stage(name)
    if all((TRACES / f"{name}.json").exists() for name in STAGES):
        del sys.argv[1:]
        write_page({name: stage(name) for name in STAGES})
