"""Every problem's report in a real browser."""

import pytest

import distopt
from distopt.problems.registry import KINDS
from support.experiments_browser import find_chromium, open_browser
from support.experiments_jobs import bowl_job, run_and_finish

pytestmark = pytest.mark.skipif(not find_chromium(), reason="needs Chromium on the PATH")

PHONE_WIDTH = 360
MARKUP = '<b>&"x'


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with open_browser(tmp_path_factory.mktemp("profile")) as browser:
        yield browser


def visit_cleanly(browser, folder):
    page = folder / "report.html"
    browser.visit(page, PHONE_WIDTH)
    assert browser.complaints == []
    assert browser.requests == [page.as_uri()]
    assert browser.value("document.documentElement.scrollWidth") == PHONE_WIDTH
    tables = "[...document.querySelectorAll('.scroll')]"
    for width in (1000, 700, PHONE_WIDTH):
        browser.resize(width)
        assert browser.value(f"{tables}.every(box => box.scrollWidth <= box.clientWidth)"), width
    assert browser.value("[...document.images].every(image => image.naturalWidth > 0)")


@pytest.mark.parametrize("kind", KINDS)
def test_the_report_of_each_example_opens_offline_on_a_phone(browser, tmp_path, kind):
    job = distopt.example(kind, tmp_path / "example")
    brief = {"runs": 1, "budget": {"evaluations": 2 if kind in ("line", "python") else 200}}
    if kind == "line":
        brief |= {"problem.hours": 3, "problem.traffic": [], "problem.confirmations": 0}
    result = run_and_finish(job, tmp_path / "out", brief)
    visit_cleanly(browser, result.folder)
    lines = result.data["summary"]
    assert lines[0] in browser.value("document.querySelector('header').textContent")
    assert all(line in browser.value("document.body.textContent") for line in lines)
    assert bool(browser.value("document.images.length")) == (kind != "python")


def test_markup_in_names_and_ids_appears_as_text(browser, tmp_path):
    searches = [{"algorithm": "sa", "name": f"{MARKUP}{number}"} for number in range(3)]
    factors = {"problem.options.name": [MARKUP, "y" * 300], "problem.options.broken": [False, True]}
    job = bowl_job(tmp_path, searches, runs=2, sweep={"design": "taguchi", "factors": factors})
    visit_cleanly(browser, run_and_finish(job, tmp_path / "<b>&x").folder)
    assert browser.value("document.querySelectorAll('b').length") == 0
    assert browser.value("document.title").startswith("<b>&x")
    for part in ("header", "#plan", "#sweep", "#comparison", "#convergence", "#failures"):
        assert MARKUP in browser.value(f"document.querySelector('{part}').innerText")


def test_the_browser_would_notice_a_request_and_an_error(browser, tmp_path):
    page = tmp_path / "faulty.html"
    page.write_text('<img src="missing.png"><script>console.error("no")</script>')
    browser.visit(page)
    assert (tmp_path / "missing.png").as_uri() in browser.requests
    assert browser.complaints
