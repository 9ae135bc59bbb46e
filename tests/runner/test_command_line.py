import json
import subprocess
import sys

import pytest
import tomli_w

import distopt
from support.commands import distopt_command
from support.town import STOPS


@pytest.fixture
def job_file(town, tmp_path):
    (tmp_path / "job.toml").write_text(tomli_w.dumps(town))
    return tmp_path / "job.toml"


def test_evaluate_prints_one_json_document(job_file, tmp_path):
    plan = {"stops": list(STOPS), "headway_minutes": 10}
    (tmp_path / "result.json").write_text(json.dumps({"format": 1, "best": {"solution": plan}}))
    arguments = ["--solution", tmp_path / "result.json", "--set", "problem.hours=0.5", "--json"]
    printed = json.loads(distopt_command("evaluate", job_file, *arguments).stdout)
    assert printed.keys() == {"objective", "feasible", "metrics", "violations"}
    assert printed["feasible"] and printed["metrics"]["buses_departed"] == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            ["--set", "problem.stopz=1"],
            "job.toml: problem.stopz: unknown key; did you mean 'stops'?",
        ),
        (["--set", "problem.net=absent.xml"], "no such file"),
        (["--workers", "0"], "workers must be at least 1"),
    ],
)
def test_bad_input_ends_with_status_2_before_anything_starts(
    job_file, tmp_path, arguments, message
):
    ended = distopt_command("run", job_file, "--out", tmp_path / "out", *arguments, status=2)
    assert message in ended.stderr
    assert ended.stdout == "" and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("command", "unneeded"),
    [("--help", {"ray", "numpy", "pydantic"}), ("check", {"ray", "libsumo"})],
)
def test_commands_import_only_what_they_need(job_file, command, unneeded):
    ended = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "distopt", command, job_file],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in ended.stderr.splitlines()}
    assert "typer" in imported and not imported & unneeded


def test_the_line_example_is_as_described_and_overwrites_nothing(tmp_path):
    job = distopt.example("line", tmp_path)
    assert distopt.check(job)["overview"] == (
        "44 stops in 2 towns, 38 of them optional, round trips, 2,000 passengers, with traffic"
    )
    assert distopt.example("line", tmp_path) == job, "writing the same files again is harmless"
    job.write_text("# my own changes")
    with pytest.raises(distopt.InputError, match=r"job\.toml exists"):
        distopt.example("line", tmp_path)
    assert job.read_text() == "# my own changes"


def test_every_public_name_exists():
    assert all(getattr(distopt, name).__doc__ for name in distopt.__all__)
