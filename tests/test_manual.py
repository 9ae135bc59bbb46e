"""The README's commands work, and the manual's links lead somewhere."""

import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import distopt
from support.commands import distopt_command
from support.exchange_data import write_feed

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("cluster/*.md")]


def test_the_commands_of_the_readme(tmp_path):
    """Those that start with ./dev are what CI itself runs."""
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)
    lines = re.findall(r"^distopt .*", "".join(blocks), re.MULTILINE)
    assert lines
    write_feed(tmp_path / "feed.zip")
    for line in lines:
        distopt_command(*shlex.split(line, comments=True)[1:], cwd=tmp_path)
    assert distopt.Result(tmp_path / "plan").best["feasible"]
    assert distopt.Result(tmp_path / "signals").status == "finished"
    assert (tmp_path / "plan.zip").is_file()


def test_the_python_of_the_readme(tmp_path):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)
    script = f"{code}assert result.counts['evaluations'] == 20 and result.objective < 1"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_every_link_leads_to_a_file():
    links = [
        (page.name, page.parent / target)
        for page in PAGES
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    ]
    assert links and [link for link in links if not link[1].exists()] == []


def test_every_link_to_a_section_finds_its_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}

    links = [
        (page.parent / (target or page.name), anchor)
        for page in PAGES
        for target, anchor in re.findall(r"\]\(([\w./-]*)#([^)]+)\)", page.read_text("utf-8"))
    ]
    assert links and [link for link in links if link[1] not in anchors(link[0])] == []


@pytest.mark.parametrize("job", sorted(ROOT.glob("jobs/*.toml")), ids=lambda job: job.name)
def test_every_ready_job_is_valid(job, request):
    if "DISTOPT_DATA" in job.read_text("utf-8"):
        request.getfixturevalue("data")
    assert distopt.check(job)["runs"] >= 1


def test_the_reference_has_every_public_name_and_argument():
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [name for name in distopt.__all__ if not re.search(rf"`{name}\b", page)] == []
    placement = set(re.findall(r"`(\w+)`", re.search(r"\*placement\*.*?\.", page)[0]))
    for name in distopt.__all__:
        if inspect.isfunction(function := getattr(distopt, name)):
            row = re.search(rf"^\| \[?`{name}\((.*?)\)`.*?\|(.*?)\|", page, re.MULTILINE)
            listed = {*row[1].split(", "), *re.findall(r"`(\w+)`", row[2])}
            listed |= placement if "placement" in row[2] else set()
            assert listed == set(inspect.signature(function).parameters), name
