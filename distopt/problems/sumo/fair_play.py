"""What the scenario as given sets as limits, so that no plan wins by shedding traffic."""

import math
import re
from collections.abc import Mapping

from distopt.problems.sumo.instance import Model
from distopt.problems.sumo.metrics import METRICS
from distopt.problems.sumo.settings import SumoSettings

# Beyond today's number and its noise, this share of all vehicles may be teleported or dropped.
TELEPORTED_SHARE = 0.001
# The queue at the network's edge in the last second varies much from seed to seed.
UNDEPARTED_SHARE = 0.01
RANDOM_DEMAND = re.compile(rb"""<flow\s[^>]*(probability\s*=|["']exp\()|[tT]riggered["']""")
CHANCY = ("scale", "random-depart-offset")
UNFORESEEABLE_DEMAND = re.compile(rb"<calibrator\s")


def limits(settings: SumoSettings, today: Mapping[str, float] | None) -> dict[str, int]:
    """The most that a feasible plan may have of each metric. `today` may be unknown."""
    found = {}
    if today is not None:

        def allowed(name: str, share: float) -> int:
            number = today.get(name, 0)
            return math.floor(number + 3 * math.sqrt(number) + share * today["vehicles"])

        found = {"teleports": allowed("teleports", TELEPORTED_SHARE)}
        if "dropped" in today or any(each.option for each in settings.parameters.values()):
            found["dropped"] = allowed("dropped", TELEPORTED_SHARE)
        if not any(METRICS[name].prices_waiting for name in settings.objective):
            found["undeparted"] = allowed("undeparted", UNDEPARTED_SHARE)
    if settings.most_teleports is not None:
        found["teleports"] = settings.most_teleports
    if settings.most_undeparted is not None:
        found.pop("dropped", None)
        found["undeparted"] = settings.most_undeparted
    return found


def is_calibration(settings: SumoSettings) -> bool:
    """The scenario as given is then in doubt, and sets no standard."""
    return all(METRICS[name].source == "counts" for name in settings.objective)


def most_vehicles(model: Model, today: Mapping[str, float]) -> float:
    """How many vehicles a simulation can have at most, whatever the plan and the seed."""
    contents = [file.unpacked() for file in model.scenario.files[1:]]
    if not all(effect.keeps_demand for effect in model.effects.values()):
        return math.inf
    if any(map(UNFORESEEABLE_DEMAND.search, contents)) or "load-state" in model.scenario.options:
        return math.inf
    number, options = today["vehicles"], model.scenario.options
    is_random = any(map(RANDOM_DEMAND.search, contents)) or not options.keys().isdisjoint(CHANCY)
    # Six standard deviations of the difference between two Poisson numbers.
    return max(1, number + 6 * math.sqrt(2 * number) * is_random)
