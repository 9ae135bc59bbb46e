"""A user's problem that costs next to nothing, for tests of the runner."""

SOURCE = """
import os, time
import distopt

class Toy:
    def __init__(self, size=6, sense="min", seconds=0.0, journal=None, fails_at=None, limit=None):
        self.size, self.sense, self.seconds = size, sense, seconds
        self.journal, self.fails_at, self.limit = journal and journal + ".log", fails_at, limit

    def random(self, rng):
        return rng.integers(10, size=self.size)

    def neighbour(self, digits, rng):
        digits[rng.integers(self.size)] = rng.integers(10)
        return digits

    def crossover(self, first, second, rng):
        cut = rng.integers(self.size)
        return first[:cut] + second[cut:]

    def evaluate(self, digits):
        if self.journal:
            with open(self.journal, "a") as journal:
                journal.write(f"{os.getpid()} {digits}\\n")
        time.sleep(self.seconds)
        if self.fails_at in (digits[0], "all"):
            raise ValueError("the toy broke")
        distance = sum(abs(digit - 3) for digit in digits)
        return distopt.Evaluation(distance, self.limit is None or distance <= self.limit)
"""


def toy_job(folder, algorithms=("sa",), evaluations=40, runs=1, **options):
    """Digits that should all be 3. With `journal`, each call adds a line to that path + .log."""
    (folder / "toy.py").write_text(SOURCE)
    return {
        "runs": runs,
        "problem": {"kind": "python", "factory": f"{folder}/toy.py:Toy", "options": options},
        "search": [{"algorithm": algorithm} for algorithm in algorithms],
        "budget": {"evaluations": evaluations},
    }


def results(result):
    """The columns of runs.parquet that must not depend on workers, cache or faults."""
    return result.runs[["search", "run", "seed", "objective", "solution"]].to_dict("records")
