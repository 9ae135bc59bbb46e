"""A user's code in a job: how it is named, what it may be given, and what it leaves behind."""

import subprocess
import sys

import numpy as np
import pytest

import distopt
from distopt.store.files import staging
from support.toy import toy_job
from support.user_code import write_files

MOVES = """
class Problem:
    def random(self, rng): return rng.uniform(-5, 5)
    def neighbour(self, x, rng): return x + rng.normal()
    def evaluate(self, x): return (x - 2) ** 2
"""
CALL = """
import distopt
job = {"problem": {"kind": "python", "factory": "$NAME:Problem"}, "budget": {"evaluations": 9}}
print(distopt.run(job, in_process=True, cache=False).status)
"""
JOB = """
[problem]
kind = "python"
function = "model.py:f"
[problem.parameters]
n = { min = 0, max = 5 }
mode = ["a", "b"]
[[search]]
algorithm = "grid"
"""


@pytest.fixture
def run_here(new_folder):
    return lambda job, overrides=None: distopt.run(
        job, out=new_folder(), overrides=overrides, in_process=True, cache=False
    )


def test_a_job_file_names_a_function_with_options_a_sense_and_a_writer(tmp_path, run_here):
    model = """
        def f(x, peak): return -abs(x["n"] - peak) + (x["mode"] == "b")
        def write(x, folder):
            (folder / "own").mkdir()
            (folder / "own" / "best.txt").write_text(f"{x['n']} in {folder}")
    """
    write_files(tmp_path, {"job.toml": JOB, "model.py": model})
    keys = {"options.peak": np.int64(4), "sense": "max", "write": "model.py:write"}
    result = run_here(tmp_path / "job.toml", {f"problem.{key}": keys[key] for key in keys})
    assert (result.solution, result.objective) == ({"n": 4, "mode": "b"}, 1)
    assert (result.folder / "own" / "best.txt").read_text() == f"4 in {result.folder}"
    assert distopt.evaluate(result.folder / "job.toml", {"n": 1, "mode": "a"}).objective == -3
    with pytest.raises(distopt.InputError, match=r"model\.py:f: it must take one .*'peak'"):
        distopt.check(tmp_path / "job.toml")


@pytest.mark.parametrize("on_workers", [False, True])
def test_errors_and_prints_are_in_the_run_folder(tmp_path, request, run_here, on_workers):
    model = """
        import json, os, sys, helper
        def f(x):
            print("trying", x["n"], x["mode"])
            print("caution", file=sys.stderr)
            os.system("echo from a child")
            if x["n"] == 4:
                sys.exit("gave up")
            return helper.cost("x" if x["n"] == 3 else "1")
    """
    helper = "import json\ndef cost(text):\n    return json.loads(text)"
    write_files(tmp_path, {"job.toml": JOB, "model.py": model, "helper.py": helper})
    result = (request.getfixturevalue("run") if on_workers else run_here)(tmp_path / "job.toml")
    errors = set(result.evaluations.error.dropna())
    assert {each.partition(":")[0] for each in errors} == {"JSONDecodeError", "SystemExit"}
    assert any(each.endswith(f"({tmp_path / 'helper.py'}, line 3)") for each in errors)
    log = (result.folder / "output.log").read_text()
    assert log.count("trying") == log.count("caution") == 12 and "trying 5 b" in log
    assert ("from a child" in log) == on_workers
    assert f'File "{tmp_path / "model.py"}", line 9, in f\n    return helper.cost(' in log
    assert "problems/python" not in log


@pytest.mark.parametrize(
    "method", ["neighbour(self, x, rng): pass", "write(self, x, folder): (folder / 'half').touch()"]
)
def test_an_error_in_another_method_has_its_traceback_too(tmp_path, run_here, method):
    write_files(tmp_path, {"p.py": f"{MOVES}    def {method}; 1 / 0"})
    job = {"problem": {"kind": "python", "factory": f"{tmp_path}/p.py:Problem"}}
    with pytest.raises(distopt.RunError, match=r"ZeroDivisionError.*p\.py, line 6"):
        run_here(job | {"search": [{"algorithm": "sa", "evaluations": 9}]})
    assert "1 / 0" in (tmp_path / "out-0" / "output.log").read_text()
    assert not list((tmp_path / "out-0").rglob("half"))


def test_no_file_of_a_run_folder_is_written_in_place(tmp_path):
    """An audit hook cannot be removed, so it gets a process of its own."""
    script = """
        import os, sys, distopt
        def hear(event, arguments):
            if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
                print(arguments[0], file=sys.__stdout__)
        sys.addaudithook(hear)
        distopt.run("job.toml", out="out", overrides={"runs": 2, "problem.write": "model.py:write"},
                    in_process=True, cache=False)
    """
    model = """
        def f(x): return print("hello") or (x["n"], -x["n"])
        def write(x, folder): (folder / "own.txt").write_text("mine")
    """
    write_files(tmp_path, {"main.py": script, "job.toml": JOB, "model.py": model})
    opened = subprocess.check_output([sys.executable, "main.py"], cwd=tmp_path, text=True)
    inside = [each for each in opened.splitlines() if each.startswith(f"{tmp_path}/out/")]
    files = {file.name for file in (tmp_path / "out").iterdir()}
    assert files >= {"own.txt", "output.log", "front.csv", "report.html"}
    assert len(inside) > 5 and [each for each in inside if "/." not in each] == []


def test_staged_files_replace_the_old_ones_whole(tmp_path):
    write_files(tmp_path, {"sumo/best.txt": "old", "sumo/other.txt": "kept"})
    with (tmp_path / "sumo" / "best.txt").open() as reader, staging(tmp_path) as stage:
        write_files(stage, {"sumo/best.txt": "new"})
        assert reader.read() == "old"
    files = {file.name: file.read_text() for file in tmp_path.rglob("*.*")}
    assert files == {"best.txt": "new", "other.txt": "kept"}


@pytest.mark.parametrize(
    ("command", "name", "answer"),
    [
        (["main.py"], "main.py", "finished"),
        (["-c", "exec(open('main.py').read())"], "__main__", "finished"),
        (["main.py"], "main", 'put that under `if __name__ == "__main__":`'),
    ],
)
def test_a_script_may_be_its_own_factory(tmp_path, command, name, answer):
    write_files(tmp_path, {"main.py": MOVES + CALL}, NAME=name)
    ended = subprocess.run([sys.executable, *command], cwd=tmp_path, capture_output=True, text=True)
    last = (ended.stdout + ended.stderr).splitlines()[-1]
    assert last.endswith(answer) and len(last) < 200


@pytest.mark.parametrize("value", [None, [1, None], {"a": object()}, len, np.array([None])])
def test_an_option_that_cannot_be_stored_is_named(tmp_path, run_here, value):
    with pytest.raises(distopt.InputError, match=r"problem\.options\.size: a job file cannot"):
        run_here(toy_job(tmp_path, size=value))
    assert not (tmp_path / "out-0").exists()


def test_numpys_options_are_converted_and_infinity_is_kept(tmp_path, run_here):
    result = run_here(toy_job(tmp_path, size=np.array(2), limit=np.float64("inf")))
    assert len(result.solution) == 2
    assert distopt.evaluate(result.folder / "job.toml", [9, 9]).feasible
