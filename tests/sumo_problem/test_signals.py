"""What SUMO shows at the signals is the plan, and keeps all that must stay."""

import numpy as np
import pytest

from distopt.problems.sumo.network import read_network
from distopt.problems.sumo.signals.flows import Flows
from distopt.problems.sumo.signals.offsets import green_waves
from distopt.problems.sumo.signals.webster import junctions
from distopt.simulation.sumo import simulator
from support.sumo_street import ACROSS, ALONG, phase, program


def running(problem, solution, at=1):
    """Each signal's active program at that time, and the end of its phase, as SUMO has them."""
    model = problem.model
    with model.scenario.staged(model.variant(solution, 1)) as staged, simulator(staged) as sumo:
        sumo.simulationStep(at)
        lights, found = sumo.trafficlight, {}
        for id in lights.getIDList():
            (logic,) = (
                each
                for each in lights.getAllProgramLogics(id)
                if each.programID == lights.getProgram(id)
            )
            phases = [(p.state, p.duration, p.minDur, p.maxDur) for p in logic.phases]
            found[id] = {"type": logic.type, "phases": phases, "next": lights.getNextSwitch(id)}
        return found


def durations(signal):
    return [each[1] for each in signal["phases"]]


def test_any_plan_keeps_yellows_reds_order_and_minimum_greens(street):
    xml = program("Mill", "own", minDur=12, maxDur=40) + program("Church", "own", yellow=3.5)
    problem = street.problem(xml, signals="all", min_green_seconds=7)
    today, rng = running(problem, {}), np.random.default_rng(1)
    common = 0
    for number in range(24):
        solution = problem.space.random_solution(rng)
        solution = problem.space.neighbour(solution, rng) if number % 2 else solution
        assert problem.read_solution(solution) == solution
        plan = running(problem, solution)
        for id, signal in plan.items():
            for place, (new, old) in enumerate(
                zip(signal["phases"], today[id]["phases"], strict=True)
            ):
                assert new[0] == old[0]
                if new[0] in (ACROSS, ALONG):
                    assert 12 <= new[1] <= 40 if id == "Mill" else new[1] >= 7
                    assert int(new[1]) == solution[f"{id}/green_{place}"]
                else:
                    assert new[1] == old[1]
        if solution["coordinated"] and 32 <= solution["cycle"] <= 88:
            common += 1
            assert {sum(durations(each)) for each in plan.values()} == {solution["cycle"]}
    assert common


def test_the_program_that_runs_is_the_one_that_is_tuned(street):
    """It is the last, here in an included file, and a later element gives it its offset."""
    street.file("late.add.xml", f"<additional>{program('Mill', 'distopt', 20, 50)}</additional>")
    xml = program("Mill", "early", 11, 12) + '<include href="late.add.xml"/>'
    xml += '<tlLogic id="Mill" programID="distopt" offset="17"/>'
    problem = street.problem(xml, signals="all")
    assert (problem.present["Mill/green_0"], problem.present["Mill/green_3"]) == (20, 50)
    assert running(problem, problem.present) == running(problem, {})
    assert problem.evaluate(problem.present) == problem.evaluate({})


def test_an_offset_delays_the_first_phase(street):
    problem = street.problem(signals=["Mill"])
    plan = running(problem, problem.read_solution({"Mill/offset_share": 0.5}), at=46)
    assert plan["Mill"]["next"] == 45 + 42
    assert plan["Church"] == running(problem, {}, at=46)["Church"]


def test_each_program_of_a_timetable_is_tuned_if_it_runs(street):
    xml = "".join(program("Mill", name) for name in ("night", "peak", "day", "evening"))
    switches = {0: "peak", 150: "day", 5000: "evening"}
    xml += '<WAUT id="w" startProg="night" refTime="0">'
    xml += "".join(f'<wautSwitch time="{time}" to="{to}"/>' for time, to in switches.items())
    problem = street.problem(
        f'{xml}</WAUT><wautJunction wautID="w" junctionID="Mill"/>', signals="Mill"
    )
    assert {name.partition("/")[0] for name in problem.present if "/" in name} == {
        "Mill@peak",
        "Mill@day",
    }
    solution = problem.read_solution({"Mill@peak/green_0": 9, "Mill@day/green_0": 21})
    assert [durations(running(problem, solution, at)["Mill"])[0] for at in (5, 200)] == [9, 21]


def test_an_actuated_signal_stays_actuated(street):
    xml = program("Mill", "own", type="actuated", minDur=8, maxDur=45)
    problem = street.problem(xml, signals="all", prepared=True)
    assert "Mill/offset_share" not in problem.space.parameters
    for start in problem.space.starts[:3]:
        mill = running(problem, start)["Mill"]
        assert mill["type"] == running(problem, {})["Mill"]["type"] != 0
        assert mill["phases"][3][2:] == (8, start["Mill/max_green_3"])
    assert problem.evaluate(problem.present) == problem.evaluate({})
    assert problem.evaluate(problem.present | {"Mill/max_gap": 6.0}) != problem.evaluate({})


def test_clearances_and_phases_of_a_stated_length_are_not_greens(street):
    phases = [
        phase(30, ACROSS),
        phase(6, "GGgrrrGGgrrr".replace("GGg", "Grr", 1)),
        phase(3, "yrrrrryyyrrr"),
        phase(20, ALONG, minDur=20, maxDur=20),
        phase(3, "rrryygrrryyg"),
        phase(6, "rrrrrGrrrrrG"),
        phase(3, "rrrrryrrrrry"),
    ]
    xml = f'<tlLogic id="Mill" programID="own" type="static">{"".join(phases)}</tlLogic>'
    names = street.problem(xml, signals="Mill").space.parameters
    assert [*names] == ["Mill/green_0", "Mill/green_5", "Mill/offset_share"]


def test_a_signal_that_cannot_be_tuned_is_named(street, solve):
    job = street.job('<tlLogic id="Mill" programID="off" type="static"/>', signals="all", end=100)
    summary = solve(job, {"budget.evaluations": 2}).data["summary"]
    assert "Left as given, since it is switched off: Mill" in summary


def test_the_cycle_keeps_to_its_range(street):
    problem = street.problem(signals="all", cycle_seconds=[50, 70], prepared=True)
    rng, signals = np.random.default_rng(2), problem.model.signals
    assert problem.present == {}
    for solution in [
        *problem.space.starts,
        *(problem.space.random_solution(rng) for _ in range(30)),
    ]:
        assert all(50 <= sum(greens) + 6 <= 70 for greens, _ in signals.timings(solution).values())


def traffic(street, vehicles, platoons=(), buses=None, bus_weight=1):
    model = street.problem(signals="all").model
    flows = Flows(vehicles, dict.fromkeys(vehicles, 0) | (buses or {}), platoons)
    network = read_network(model.scenario.net)
    found = junctions(model.signals.programs.tuned, network, flows, bus_weight)
    return {each.program.name: each for each in found}, network, flows


EAST, SOUTH = ("West-Mill", "Mill-Church"), ("MillN-Mill", "Mill-MillS")


def test_near_capacity_the_splits_are_websters(street):
    """His rule shares the effective green in proportion to the flows, here 2 to 1."""
    mill = traffic(street, {EAST: 0.28, SOUTH: 0.14})[0]["Mill"]
    across, along = mill.splits(98)
    assert (along - 1) / (across - 1) == pytest.approx(2, rel=0.06)


def test_buses_draw_green_to_their_street(street):
    flows, buses = {EAST: 0.1, SOUTH: 0.1}, {SOUTH: 0.01}
    plain, priority = (traffic(street, flows, (), buses, w)[0]["Mill"].splits(66) for w in (1, 25))
    assert plain == [30, 30] and priority[0] > 36


def test_on_a_one_way_street_the_offset_is_the_drive(street):
    onward = ("Mill-Church", "Church-Market")
    found, network, flows = traffic(street, {EAST: 0.12, onward: 0.12}, [(EAST, onward, 20, 0.12)])
    offsets = green_waves([*found.values()], dict.fromkeys(found, (40, 24)), 70, network, flows)
    # The drive takes 20 s at the limit, and the platoon starts from rest.
    assert 20 <= (offsets["Church"] - offsets["Mill"]) % 70 <= 28
