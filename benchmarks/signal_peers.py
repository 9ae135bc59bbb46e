"""Other ways to time a scenario's signals, and the judge of all of them: a plain `sumo` process."""

import os
import subprocess
import sys
from statistics import fmean
from xml.etree import ElementTree

from harness import scratch_folder

from distopt.core.evaluation import Evaluation
from distopt.core.simulation import Simulation, digest
from distopt.simulation.scenario import Scenario
from distopt.simulation.sumo import run_tool, sumo_home


class PlainSumo(Simulation):
    """The user's configuration with more additional files. It shares no code with our scores."""

    def __init__(self, configuration):
        self.configuration = configuration
        self.fingerprint = digest("plain", Scenario.read(configuration=configuration).fingerprint)

    def run(self, request, cutoff=None):
        folder = scratch_folder()
        files = [folder / f"{number}.add.xml" for number in range(len(request["additional"]))]
        for file, text in zip(files, request["additional"], strict=True):
            file.write_text(text)
        arguments = ["-c", self.configuration, "--seed", request["seed"]]
        arguments += ["-a", ",".join(map(str, files))] if files else []
        arguments += ["--tripinfo-output", "trips.xml", "--statistic-output", "totals.xml"]
        arguments += ["--tripinfo-output.write-unfinished", "--tripinfo-output.write-undeparted"]
        run_tool("sumo", [*arguments, "--no-step-log", "--no-warnings"], folder)
        trips = ElementTree.parse(folder / "trips.xml").iter("tripinfo")
        delay = fmean(
            float(trip.get("timeLoss")) + float(trip.get("departDelay")) for trip in trips
        )
        teleports = int(ElementTree.parse(folder / "totals.xml").find("teleports").get("total"))
        return Evaluation(delay, metrics={"teleports": teleports})


def sumo_tools(scenario, unified):
    """tlsCycleAdaptation and then tlsCoordinator, with our yellows and least greens."""
    folder = scratch_folder()
    for file in scenario.files:
        (folder / file.name).write_bytes(file.content)
    net, traffic = scenario.net.name, ",".join(file.name for file in scenario.traffic)
    run_tool("duarouter", ["-n", net, "-r", traffic, "-o", "routes.xml"], folder)
    adaptation = ["-b", scenario.begin, "-y", 3, "-g", 5, *(["--unified-cycle"] if unified else [])]
    for tool, arguments in (
        ("tlsCycleAdaptation.py", [*adaptation, "-o", "cycles.xml"]),
        ("tlsCoordinator.py", ["-a", "cycles.xml", "-o", "offsets.xml"]),
    ):
        command = [sys.executable, sumo_home() / "tools" / tool, "-n", net, "-r", "routes.xml"]
        subprocess.run(
            [*map(str, command + arguments)],
            cwd=folder,
            env=os.environ | {"SUMO_HOME": str(sumo_home())},
            check=True,
            capture_output=True,
        )
    return [without_comments(folder / name) for name in ("cycles.xml", "offsets.xml")]


def without_comments(path):
    return ElementTree.tostring(ElementTree.parse(path).getroot(), "unicode")


def tpe(model, delay_of, simulations, seed):
    """Optuna's default sampler on distopt's own parameters, from today's programs."""
    import optuna

    def programs(values):
        return [file.content.decode() for file in model.variant(values, 0).additional]

    def suggest(trial, name, parameter):
        if parameter.choices:
            return trial.suggest_categorical(name, parameter.choices)
        if parameter.whole:
            return trial.suggest_int(name, parameter.min, parameter.max, log=parameter.log)
        return trial.suggest_float(name, parameter.min, parameter.max)

    def objective(trial):
        parameters = model.signals.parameters.items()
        return delay_of(programs({name: suggest(trial, name, each) for name, each in parameters}))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.enqueue_trial(model.signals.settled({}))
    study.optimize(objective, n_trials=simulations)
    return programs(study.best_params), [trial.value for trial in study.trials]
