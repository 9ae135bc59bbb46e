"""A user's problem that misbehaves on request, and what faults must leave unchanged."""

from support.toy import SOURCE, results, toy_job

FICKLE = """
import signal, socket
from pathlib import Path

class Fickle(Toy):
    def __init__(self, vice=None, victims="all", times=None, marks=None, brake=None, **options):
        super().__init__(**options)
        self.brake, self.calls = brake, 0
        self.vice, self.victims, self.times, self.marks = vice, victims, times, marks

    def evaluate(self, digits):
        if self.vice and self.victims in ("all", digits[0]) and self.has_turns_left():
            getattr(self, self.vice)()
        self.calls += bool(self.brake)
        while self.calls > 10 and os.path.exists(self.brake):
            time.sleep(0.1)
        return super().evaluate(digits)

    def has_turns_left(self):
        for turn in range(self.times or 0):
            try:
                Path(self.marks, f"turn-{turn}").touch(exist_ok=False)
                return True
            except FileExistsError:
                pass
        return self.times is None

    def crash(self):
        os.kill(os.getpid(), signal.SIGKILL)

    def hang(self):
        time.sleep(600)

    def complain(self):
        raise ConnectionError("the toy hung up")

    def await_company(self):
        # Once only: a test that reads the file must not find it emptied for another writing.
        if not (mark := Path(self.marks, socket.gethostname())).exists():
            mark.write_text(str(len(os.sched_getaffinity(0))))
        for _ in range(6000):
            if len(os.listdir(self.marks)) > 1:
                return
            time.sleep(0.1)
"""


def fickle_job(folder, *arguments, **options):
    """The toy. Plans whose first digit is `victims` meet its `vice`, at most `times` in all.

    While the folder `brake` exists, each simulator stands still after ten plans, so that the job
    cannot end before a test has acted. Of a file, `submit` would take a copy along.
    """
    (folder / "marks").mkdir(exist_ok=True)
    job = toy_job(folder, *arguments, **{"marks": str(folder / "marks")} | options)
    (folder / "toy.py").write_text(SOURCE + FICKLE)
    job["problem"]["factory"] = f"{folder}/toy.py:Fickle"
    return job


def steps(result):
    """Every evaluation of a simulated job, once for each time that it is in the log."""
    log = result.evaluations.sort_values(["point", "search", "run", "step"])
    return log[["point", "search", "run", "step", "solution", "accepted"]].to_numpy().tolist()


def assert_same(result, undisturbed):
    assert result.status == "finished"
    assert results(result) == results(undisturbed)
    assert list(result.runs.evaluations) == list(undisturbed.runs.evaluations)
    assert result.counts["evaluations"] == undisturbed.counts["evaluations"]
    assert not result.evaluations.duplicated(["point", "search", "run", "step"]).any()
    if (result.evaluations.source == "compiled").all():
        assert _new_bests(result) == _new_bests(undisturbed)
    else:
        assert steps(result) == steps(undisturbed)


def _new_bests(result):
    """The rest of a compiled search's log is a trace that is thinned by the clock."""
    log = result.evaluations.dropna(subset="feasible")
    return sorted(log[["point", "search", "run", "island", "objective"]].to_numpy().tolist())
