"""The papers' studies, with our results beside theirs. It takes about twenty minutes."""

import numpy as np
from harness import ROOT, data_folder, measure, publish, scratch_folder, table

from distopt.job.loading import load_job

JOBS = ROOT / "jobs"
LINE_EVALUATIONS = 150
LINE_HOURS = 2
WORKERS = (1, 2, 4, 8)
STAND_IN_SECONDS = 0.05
RACE_SECONDS = 8
PAPER_LEVELS = {
    "start_range": [0.7, 0.8],
    "section_links": 5,
    "switch_every": 25,
    "initial_temperature": 8,
    "final_temperature": 2,
}
STAND_IN = """
import time
from itertools import pairwise
from distopt.problems.line.moves import Moves

class Tour:
    def __init__(self, cost, seconds):
        self.cost, self.seconds = cost, seconds
        moves = Moves({str(stop): "" for stop in range(len(cost))}, (30, 30))
        self.random, self.neighbour = moves.random_solution, moves.neighbour
        self.crossover = moves.crossover

    def evaluate(self, plan):
        time.sleep(self.seconds)
        return sum(self.cost[a][b] for a, b in pairwise(map(int, plan["stops"])))
"""


def line_study():
    settings = f"budget.evaluations={LINE_EVALUATIONS}", f"problem.hours={LINE_HOURS}"
    result = measure(JOBS / "study-line.toml", *settings).result
    rows = [
        [f"`{row.search}`", *(f"{x:,.0f}" for x in (row.best, row.median, row.mean, row.std))]
        + [f"{row.mean_simulations:.0f}"]
        for row in result.statistics.itertuples()
    ]
    yield "## `line`: annealing against a genetic algorithm"
    yield (
        "Rodríguez, Olivera and Brignole found their annealing better than a GA over 30 runs "
        "(Wilcoxon, p < 0.05). Their scenario is not public. This is `jobs/study-line.toml` on "
        f"Bologna, **shortened** to {LINE_EVALUATIONS} evaluations a run and a horizon of "
        f"{LINE_HOURS} hours; the paper has 3,000 and 8. [One run at full length](line.md)."
    )
    yield table(["30 runs", "best Z", "median", "mean", "deviation", "simulations a run"], rows)
    yield f"The test's verdict: {result.comparisons.verdict[0]}"


def trajectories_against_populations():
    legs = load_job(JOBS / "bologna.toml").load_problem().line.legs
    folder = scratch_folder()
    (folder / "tour.py").write_text(STAND_IN)
    options = {"cost": np.round(legs.seconds + legs.metres).tolist(), "seconds": STAND_IN_SECONDS}
    job = {"problem": {"kind": "python", "factory": f"{folder}/tour.py:Tour", "options": options}}
    job["budget"] = {"seconds": RACE_SECONDS}

    def race(workers, algorithm, runs):
        keys = {"runs": runs, "search": [{"algorithm": algorithm}]}
        result = measure(job | keys, workers=workers).result
        return f"{result.objective:,.0f} ({result.counts['evaluations']:,})"

    rows = []
    for count in WORKERS:
        single = race(count, "sa", 1)
        several = race(count, "sa", count) if count > 1 else single
        rows.append([count, several, single, race(count, "ga", 1)])
    yield "## Trajectories against populations, as workers grow"
    yield (
        "The paper leaves this open. So that workers can outnumber the cores, the simulator is "
        f"a stand-in: it waits {STAND_IN_SECONDS * 1000:.0f} ms, and returns the free-flow cost of "
        f"the order on Bologna. Each cell is the best cost of one job of {RACE_SECONDS} s, on one "
        "seed, with its evaluations in brackets."
    )
    header = ["workers", "a trajectory each", "one trajectory, speculating", "one population"]
    yield table(header, rows)


def taguchi_study():
    measured = measure(JOBS / "study-shuttle.toml")
    effects = measured.result.effects
    ours = dict(effects[effects.best][["factor", "level"]].itertuples(index=False))
    rows = [[f"`{key}`", level, ours[f"search.{key}"]] for key, level in PAPER_LEVELS.items()]
    yield "## `shuttle`: Taguchi tuning"
    yield (
        "`jobs/study-shuttle.toml` repeats the L16 study of Kuo, Luo and Wang on a network like "
        f"theirs, which is not public. Its {len(measured.result.runs)} runs, the confirmation and "
        f"the reports take {measured.seconds:.0f} s. [Their gap to the optimum](shuttle.md)."
    )
    yield table(["factor", "the paper's best level", "ours"], rows)


def other_studies():
    yield "## The other papers"
    yield table(
        ["paper", "job", "our results beside theirs"],
        [
            ["Fan and Mumford", "`jobs/study-network.toml`", "[network](network.md)"],
            ["Chebbi, Fatnassi and Kaabi", "`jobs/study-fleet.toml`", "[fleet](fleet.md)"],
            ["Bakas and others", "`jobs/study-dial-a-ride.toml`", "[dial-a-ride](dial-a-ride.md)"],
        ],
    )
    yield (
        "In the study of Bakas and others, the minibuses won on waiting and ride ratio, and drove "
        "1,063.67 km against the lines' 901.6 km. Their town is not public; ours has its size."
    )


if __name__ == "__main__":
    data_folder()
    sections = (line_study, trajectories_against_populations, taguchi_study, other_studies)
    publish("studies", "The papers' studies", *(block for each in sections for block in each()))
