"""The `sumo` example's street, with files of a test's own, and plain SUMO as the judge."""

from pathlib import Path
from xml.etree import ElementTree

from distopt.job.loading import load_job
from distopt.runner.in_process import simulate_here
from distopt.simulation.sumo import run_tool

SCALE = {"scale": {"min": 0.5, "max": 4.0, "option": "scale"}}
ACROSS, ALONG = "GGgrrrGGgrrr", "rrrGGgrrrGGg"


def phase(duration, state, **more):
    attributes = "".join(f' {name}="{value}"' for name, value in more.items())
    return f'<phase duration="{duration}" state="{state}"{attributes}/>'


def program(signal, name, across=30, along=30, type="static", yellow=3, offset=0, **limits):
    phases = [
        phase(across, ACROSS, **limits),
        phase(yellow, "yyyrrryyyrrr"),
        phase(2, "r" * 12),
        phase(along, ALONG, **limits),
        phase(3, "rrryyyrrryyy"),
    ]
    head = f'id="{signal}" programID="{name}" type="{type}" offset="{offset}"'
    return f"<tlLogic {head}>{''.join(phases)}</tlLogic>"


class Street:
    def __init__(self, example, scratch):
        self.example, self.scratch = example, scratch

    def file(self, name, text):
        (self.scratch / name).write_text(text, "utf-8")
        return str(self.scratch / name)

    def job(self, xml="", routes="", end=300, options=None, **keys):
        problem = {"kind": "sumo", "scenario": str(self.example / "street.sumocfg")}
        problem |= {"confirmations": 0, "sumo_options": {"end": end, **(options or {})}}
        if xml:
            problem["additional"] = [self.file("own.add.xml", f"<additional>{xml}</additional>")]
        if routes:
            problem["traffic"] = [self.file("own.rou.xml", f"<routes>{routes}</routes>")]
        return {"problem": problem | keys}

    def problem(self, *arguments, prepared=False, **keys):
        problem = load_job(self.job(*arguments, **keys), None).load_problem()
        if prepared:
            problem.prepare(simulate_here(None))
        return problem


def plain_trips(configuration, folder, *arguments):
    """The attributes of each vehicle's tripinfo, from a `sumo` process."""
    output = Path(folder, "plain.xml")
    everyone = ["--tripinfo-output.write-unfinished", "--tripinfo-output.write-undeparted"]
    run_tool("sumo", ["-c", configuration, "--tripinfo-output", output, *everyone, *arguments])
    return [each.attrib for each in ElementTree.parse(output).iter("tripinfo")]


def mean_delay(trips):
    return sum(float(each["timeLoss"]) + float(each["departDelay"]) for each in trips) / len(trips)
