"""`check` names what is wrong with a job."""

import pytest

import distopt
from support.sumo_street import SCALE


def sets(*paths):
    return {"parameters": {f"p{n}": {"min": 1, "max": 9, "set": p} for n, p in enumerate(paths)}}


def option(name, choices=(1, 2)):
    return {"parameters": {"p": {"choices": [*choices], "option": name}}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (sets("vType[@id='cra']/@tau"), r"parameters\.p0: .* matches nothing .* 'car'"),
        (sets("vtype/@tau"), "it has no vtype; did you mean 'vType'"),
        (sets("vType[@id='car']/@sigmaa"), "no attribute 'sigmaa'; did you mean 'sigma'"),
        (sets("vType[@id='car']/@speed"), "a vType has no attribute 'speed'"),
        (sets("vType[@id='car']"), "is no path to an attribute"),
        (sets("vType[@id=car/@tau"), "cannot be read"),
        (sets("vType[starts-with(@id,'c')]/@tau"), "cannot be read"),
        (sets("vType/@tau", "vType[@id='bus']/@tau"), r"p1: it sets what 'p0' sets too"),
        (sets("tlLogic/@offset") | {"signals": "all"}, "what the key signals sets too"),
        (option("scael"), r"parameters\.p: SUMO has no option 'scael'; did you mean 'scale'"),
        (option("seed"), "'seed' cannot be set"),
        (option("scale", ["much"]), "expected a number"),
        (option("route-files", ["a.xml"]), r"list them in \[sweep\]"),
        ({"parameters": {"p": {"min": 1, "max": 2}}}, "give either set"),
        ({"parameters": {"delay": SCALE["scale"]}}, "has this name"),
        ({"signals": ["Mil"]}, r"problem\.signals: .* no signal 'Mil'; did you mean 'Mill'"),
        ({"signals": "all", "objective": "dealy"}, "unknown metric 'dealy'; did you mean 'delay'"),
        ({"signals": "all", "objective": []}, "expected a metric"),
        ({"signals": "all", "objective": "count_error"}, "needs the key counts"),
        ({"signals": "all", "objective": "bus_delay", "bus_classes": "tram"}, "vClass tram"),
        ({"signals": "all", "routes": " "}, "no vehicles or persons"),
        ({}, "nothing to vary"),
    ],
)
def test_a_bad_key(street, keys, message):
    with pytest.raises(distopt.InputError, match=message):
        distopt.check(street.job(**keys))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("West-Mil,0,60,3", r"counts.csv, line 2: the network has no edge 'West-Mil'"),
        ("West-Mill,60,60,3", "end 60 is not after begin 60"),
        ("West-Mill,7:00,8:00,3", "from 25200 to 28800 s, but the scenario runs from 0 s to 300 s"),
        ("West-Mill,0,60,-3", "count is negative"),
        ("West-Mill,0,60,3\nWest-Mill,0,60,4", "line 3: .* same time on line 2"),
        ("", "no counts"),
    ],
)
def test_a_bad_count(street, rows, message):
    counts = street.file("counts.csv", f"edge,begin,end,count\n{rows}\n")
    with pytest.raises(distopt.InputError, match=message):
        distopt.check(street.job(parameters=SCALE, counts=counts))


def test_a_job_without_a_scenario():
    with pytest.raises(distopt.InputError, match="the key scenario is required"):
        distopt.check({"problem": {"kind": "sumo", "signals": "all"}})


def test_a_bad_solution(street):
    with pytest.raises(distopt.InputError, match="no parameter 'scal'; did you mean 'scale'"):
        distopt.evaluate(street.job(parameters=SCALE), {"scal": 1})
