"""Every problem's report in a real browser."""

import json

import pytest

import distopt
from distopt.problems.registry import KINDS
from support.experiments_browser import find_chromium, open_browser
from support.experiments_jobs import bowl_job, run_and_finish
from support.routing_plain import shuttle, town_feed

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


def test_figures_keep_their_units_and_their_table_on_a_phone(browser, tmp_path):
    result = run_and_finish(bowl_job(tmp_path), tmp_path / "out")
    name = "the_mean_wait_of_all_those_riders_whom_both_of_the_services_serve_minutes"
    best = result.best | {"metrics": {name: 15.55, "ride_minutes": 12.25}}
    for present in ({}, {"present": best | {"metrics": {name: 31.25}}}):
        (result.folder / "result.json").write_text(
            json.dumps(result.data | {"best": best} | present)
        )
        browser.visit(distopt.report(result.folder), 390)
        lines = browser.value("""[...document.querySelectorAll('.facts dd, #plan td.number')].map(
            cell => { const text = new Range(); text.selectNodeContents(cell);
                      return text.getClientRects().length })""")
        assert set(lines) == {1}
    assert browser.value("document.querySelector('#plan thead').offsetHeight") > 0


def click(browser, selector, along=None):
    """With the mouse: in the middle of an element, or that share of the way along a line."""
    spot = browser.value(f"""(() => {{
        const element = document.querySelector({json.dumps(selector)});
        element.scrollIntoView({{block: "center"}});
        const box = element.getBoundingClientRect(), along = {json.dumps(along)};
        if (along === null) return {{x: box.x + box.width / 2, y: box.y + box.height / 2}};
        const point = element.getPointAtLength(along * element.getTotalLength());
        const {{x, y}} = point.matrixTransform(element.getScreenCTM());
        return {{x, y}};
    }})()""")
    for kind in ("mousePressed", "mouseReleased"):
        browser.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **spot)


def test_a_click_picks_out_a_route_on_both_maps(browser, tmp_path):
    odd = "</script><b>&'x"
    spots = {"A": (0, 0), "B": (6000, 0), odd: (0, 5000), "D": (6000, 5000)}
    hours = range(8 * 60, 16 * 60, 30)
    trunk, branch = shuttle("AB", hours), shuttle(["A", odd], hours)
    today = town_feed(tmp_path / "a.zip", spots, trunk + branch + shuttle("BD", hours))
    plan = town_feed(tmp_path / "b.zip", spots, trunk + branch + shuttle("AB", range(495, 960, 30)))
    distopt.compare(today, plan, out=tmp_path)
    visit_cleanly(browser, tmp_path)
    assert browser.value("document.querySelectorAll('b').length") == 0
    assert browser.value("document.querySelectorAll('#gains .lost').length") == 1
    assert browser.value("document.querySelector('.bands').textContent").count(" min ") == 5

    def each(selector, expression):
        return browser.value(f"[...document.querySelectorAll('{selector}')].map(x => {expression})")

    assert len(set(each("#lines0 path", "getComputedStyle(x).stroke"))) == 3
    browser.resize(1000)
    click(browser, "#lines0 [data-route='0']", along=0.5)
    assert each("tr.picked", "x.innerText.split(/\\s+/)") == [
        ["A-B", "30", "1.0"],
        ["A-B", "15", "2.0"],
    ]
    faded = each("#lines0 path", "[x.textContent.trim(), getComputedStyle(x).strokeOpacity < 0.5]")
    assert dict(faded) == {"A-B": False, f"{odd}-A": True, "B-D": True}
    click(browser, "#side1 tr[data-route='1']")
    assert all(odd in text for text in each(".side .picked-route", "x.textContent"))
    click(browser, "#side1 tr[data-route='1']")
    assert each(".picked", "1") == []

    whole = each(".map > svg", "x.viewBox.baseVal.width")
    click(browser, "#gains circle")
    assert "Around Stop A: from" in each("#gains .picked-route", "x.textContent")[0]
    click(browser, "#gains [data-zoom='2']")
    assert each(".map > svg", "2 * x.viewBox.baseVal.width") == whole
    assert browser.complaints == []


def test_the_browser_would_notice_a_request_and_an_error(browser, tmp_path):
    page = tmp_path / "faulty.html"
    page.write_text('<img src="missing.png"><script>console.error("no")</script>')
    browser.visit(page)
    assert (tmp_path / "missing.png").as_uri() in browser.requests
    assert browser.complaints
