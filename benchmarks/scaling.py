"""How many evaluations a second one job can carry, and how busy it keeps its pool.

The driver, run tasks, cache shards and dispatchers are the real ones. The simulators are stand-ins
that only wait. Those of a shard share one process, so a small machine can play a large cluster.
"""

import asyncio
import sys
import time
from collections import Counter
from contextlib import closing, suppress
from typing import NamedTuple

import psutil
import ray
from harness import publish, scratch_folder, table

from distopt.api.folders import lay_out
from distopt.core.evaluation import Evaluation
from distopt.job.loading import load_job
from distopt.ray_backend.engine import RayEngine
from distopt.ray_backend.pool import Dispatcher
from distopt.ray_backend.simulator import Attempt
from distopt.ray_backend.startup import local_ray
from distopt.runner.execution import Execution
from distopt.runner.problem_cache import ProblemCache
from distopt.runner.slices.scoring import Answer
from distopt.runner.stopping import Stopped, StopRequest
from distopt.store.cache import FILES
from distopt.store.folder import RunFolder

QUICK = "--quick" in sys.argv
SLOTS = (2, 80) if QUICK else (2, 16, 64, 256)
SETTLING_SECONDS, WINDOW_SECONDS = (1, 3) if QUICK else (8, 20)
AIM = 1000
SLOW_SECONDS = 10
PARTS = {
    "ray::CacheShard": "cache shards",
    "ray::Waiter": "stand-ins",
    "ray::": "run tasks",
    "": "Ray's services",
}
PROBLEM = """
class Points:
    def __init__(self, seconds): self.seconds = seconds
    def random(self, rng): return [self.seconds, *rng.random(8)]
    def neighbour(self, point, rng): return self.random(rng)
    def evaluate(self, point): raise NotImplementedError("the stand-ins answer for it")
"""


@ray.remote(num_cpus=0, max_concurrency=10_000)
class Waiter:
    async def ready(self):
        pass

    async def run(self, simulation, point, cutoff):
        await asyncio.sleep(point[0])
        return Attempt(Answer(Evaluation(sum(point)), "simulation"), point[0])


class WaitingDispatcher(Dispatcher):
    def __init__(self, timeout_seconds):
        super().__init__(timeout_seconds)
        self._waiter, self._under_way = None, {}

    async def use(self):
        """Simulations under way count in part, or a short window would be off by one a slot."""
        use, now = await super().use(), time.monotonic()
        begun = sum(min(now - start, seconds) for start, seconds in self._under_way.values())
        return use | {"busy_seconds": use["busy_seconds"] + begun}

    async def _watch(self, simulator, item):
        self._under_way[id(item)] = time.monotonic(), item.request[0]
        try:
            return await super()._watch(simulator, item)
        finally:
            del self._under_way[id(item)]

    def _start_simulator(self):
        self._waiter = self._waiter or Waiter.remote()
        return self._waiter

    def _end_simulator(self, simulator):
        pass


class WaitingEngine(RayEngine):
    dispatcher_type = WaitingDispatcher


class Reading(NamedTuple):
    moment: float
    pool: dict
    cpu_seconds: dict


class Trial(NamedTuple):
    """`milliseconds` is the processor time of each part, for one evaluation."""

    per_second: float
    use: float
    milliseconds: dict


def read_meters(engine):
    driver, cpu_seconds = psutil.Process(), {}
    for process in [driver, *driver.children(recursive=True)]:
        with suppress(psutil.Error):
            title = "".join(process.cmdline())
            part = next(name for start, name in PARTS.items() if title.startswith(start))
            seconds = sum(process.cpu_times()[:2])
            cpu_seconds["driver" if process is driver else part, process.pid] = seconds
    # On a busy machine the shards may not answer in time.
    pool = next(filter(None, (engine.pool_use() for _ in range(30))))
    return Reading(time.monotonic(), pool, cpu_seconds)


def between(first, last, slots):
    seconds = last.moment - first.moment
    count, busy = (last.pool[key] - first.pool[key] for key in ("simulations", "busy_seconds"))
    milliseconds = Counter()
    for key, used in last.cpu_seconds.items():
        milliseconds[key[0]] += 1000 * (used - first.cpu_seconds.get(key, 0)) / count
    return Trial(count / seconds, busy / (slots * seconds), milliseconds)


def trial(slots, seconds, search, runs):
    """Let a job without end settle, and measure it for a while."""
    scratch = scratch_folder()
    (scratch / "points.py").write_text(PROBLEM)
    problem = {"kind": "python", "factory": "points.py:Points", "options": {"seconds": seconds}}
    document = {"directory": str(scratch), "runs": runs, "problem": problem, "search": [search]}
    job = load_job(document | {"budget": {"evaluations": 10**9}})
    stop, readings, due = StopRequest(), [], None
    engine = WaitingEngine(None, scratch / "cache", job.runtime, stop.heed, cores=slots)

    def observe(progress):
        nonlocal due
        if due is None and progress.counts["evaluations"] >= 3 * slots:
            due = time.monotonic() + SETTLING_SECONDS
        if due and time.monotonic() >= due and not stop.made:
            readings.append(read_meters(engine))
            due = time.monotonic() + WINDOW_SECONDS
            stop.made = readings[-1].pool["simulations"] >= readings[0].pool["simulations"] + slots

    journal = lay_out(job, RunFolder(scratch / "out"))
    with suppress(Stopped):
        Execution(job, ProblemCache(), journal, stop, time.time()).run(
            lambda: closing(engine), observe
        )
    return between(readings[0], readings[-1], slots)


def trajectories(slots, seconds):
    return trial(slots, seconds, {"algorithm": "sa"}, runs=2 * slots)


def populations(slots, seconds):
    search = {"algorithm": "ga", "population": 64, "mutation_rate": 1.0}
    return trial(slots, seconds, search, runs=max(2, slots // 16))


def limits(busiest):
    """A row for each part, and the evaluations a second at which the first needs a whole core."""
    processes = {"driver": 1, "cache shards": FILES, "Ray's services": 1}
    ceilings = {part: 1000 * n / busiest.milliseconds[part] for part, n in processes.items()}
    rows = [
        [part, f"{busiest.milliseconds[part]:.2f}", processes[part], f"{ceiling:,.0f}"]
        for part, ceiling in ceilings.items()
    ]
    rows.append(["run tasks", f"{busiest.milliseconds['run tasks']:.2f}", "grow with the pool", ""])
    return rows, *min(ceilings.items(), key=lambda each: each[1])


def main():
    with local_ray(workers=2):
        loads = [(trajectories, slots, 1) for slots in SLOTS] + [(populations, SLOTS[-1], 1)]
        loads += [] if QUICK else [(trajectories, AIM, SLOW_SECONDS)]
        trials = {load: load[0](*load[1:]) for load in loads}
        flat_out = populations(16, 0)
    rows, narrowest, ceiling = limits(trials[trajectories, SLOTS[-1], 1])
    cores = sum(float(row[1]) for row in rows) * AIM / 1000
    verdict = "within" if ceiling >= 0.9 * AIM else "beyond"
    publish(
        "scaling",
        "How far one job scales",
        __doc__.partition("\n\n")[2].strip(),
        "Every simulation misses the cache. `trajectories` is two runs of `sa` for "
        "each slot; `populations` is one run of `ga` with 64 plans for every 16 slots. Pool use is "
        f"measured over at least {WINDOW_SECONDS} s, once the job is under way.",
        table(
            ["load", "slots", "a simulation", "evaluations a second", "pool use"],
            [
                [load.__name__, slots, f"{seconds} s", f"{each.per_second:.1f}", f"{each.use:.0%}"]
                for (load, slots, seconds), each in trials.items()
            ],
        ),
        f"With stand-ins that answer at once, the job carries {flat_out.per_second:,.0f} "
        "evaluations a second on this machine, whose cores all its parts share.",
        "## Where one job stops scaling",
        f"This is an estimate from the processor time of each part under {SLOTS[-1]} slots of "
        "trajectories. It gives each process one core, and leaves out the network.",
        table(["part", "ms an evaluation", "processes", "evaluations a second"], rows),
        f"The narrowest part ({narrowest}) carries about {ceiling:,.0f} evaluations a second, or "
        f"as many simulators at 1 s each. So 90% use of {AIM:,} simulators at 1 s is {verdict} the "
        f"estimate. At that rate these parts would take {cores:.1f} cores beside the simulators', "
        "mostly on the driver's node.",
    )


if __name__ == "__main__":
    main()
