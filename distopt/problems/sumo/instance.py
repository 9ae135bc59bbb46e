"""A scenario with all that a job may change in it, read and checked."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from distopt.core.errors import InputError
from distopt.core.evaluation import Solution
from distopt.core.simulation import digest
from distopt.problems.sumo.counts import Count, read_counts
from distopt.problems.sumo.editing import Editor, Slot
from distopt.problems.sumo.metrics import METRICS, Occupancy
from distopt.problems.sumo.network import read_network
from distopt.problems.sumo.paths import find_slots
from distopt.problems.sumo.settings import SumoParameter, SumoSettings
from distopt.problems.sumo.signals.programs import read_programs
from distopt.problems.sumo.signals.timing import SignalParameters
from distopt.simulation.options import canonical_options, find_option, spelled
from distopt.simulation.scenario import Scenario, Variant


class Effect(NamedTuple):
    """What one of the job's parameters sets.

    `today` is its value in the scenario, if it has a single one that the parameter could take.
    `keeps_demand` says that it cannot change how many vehicles there are.
    """

    slots: tuple[Slot, ...]
    option: str | None
    today: Any
    keeps_demand: bool


@dataclass(frozen=True)
class Model:
    """The user's scenario, the effects of the parameters on it, and the counts to compare with."""

    scenario: Scenario
    editor: Editor
    effects: Mapping[str, Effect]
    signals: SignalParameters | None
    counts: tuple[Count, ...]
    bus_classes: tuple[str, ...]
    occupancy: Occupancy

    @cached_property
    def fingerprint(self) -> str:
        effects = {name: [each.slots, each.option] for name, each in self.effects.items()}
        signals = self.signals and [repr(self.signals.programs.tuned), self.signals.cycle_limits]
        facts = [effects, signals, self.counts, self.bus_classes, self.occupancy]
        return digest(self.scenario.fingerprint, facts)

    def variant(self, solution: Solution, seed: int) -> Variant:
        """What a solution changes. A parameter that it leaves out stays as in the scenario."""
        changes = self.signals.changes(solution) if self.signals else {}
        options: dict[str, object] = {}
        for name, effect in self.effects.items():
            if solution.get(name) is not None:
                changes |= dict.fromkeys(effect.slots, spelled(solution[name]))
                options |= {effect.option: solution[name]} if effect.option else {}
        if self.signals and self.signals.programs.renaming:
            copies = self.signals.programs.file.name
            if any(slot.file == copies for slot in changes):
                changes |= self.signals.programs.renaming
        edited = self.editor.edited(changes)
        own = {file.name for file in self.scenario.files}
        return Variant(
            seed,
            additional=[file for name, file in edited.items() if name not in own],
            options=options,
            replaced=[file for name, file in edited.items() if name in own],
        )


def read_model(settings: SumoSettings) -> Model:
    """Raises `InputError`."""
    scenario = settings.read_scenario(settings.net)
    if not scenario.has_traffic:
        raise InputError("the scenario has no vehicles or persons; does it name its route files?")
    signals = None
    if settings.signals:
        with _under("signals"):
            wanted = None if settings.signals == ("all",) else settings.signals
            programs = read_programs(scenario, wanted, settings.min_green_seconds)
            signals = SignalParameters(programs, settings.cycle_seconds)
    editor = Editor([*scenario.files, *([signals.programs.file] if signals else [])])
    effects = _effects(settings.parameters, scenario, editor, signals)
    editor.forget()
    if not effects and not signals:
        raise InputError('there is nothing to vary: give signals = "all", or [problem.parameters]')
    counts: tuple[Count, ...] = ()
    if settings.counts:
        counts = read_counts(settings.counts, read_network(scenario.net).streets, scenario)
    if "bus_delay" in settings.objective and not _defines(scenario, settings.bus_classes):
        raise InputError(no_buses(settings.bus_classes))
    scenario.check()
    occupancy = Occupancy(settings.bus_occupancy, settings.car_occupancy)
    return Model(scenario, editor, effects, signals, counts, settings.bus_classes, occupancy)


def no_buses(classes: tuple[str, ...]) -> str:
    return f"bus_delay needs buses, but no vehicle's type has the vClass {' or '.join(classes)}"


def _effects(
    parameters: Mapping[str, SumoParameter],
    scenario: Scenario,
    editor: Editor,
    signals: SignalParameters | None,
) -> dict[str, Effect]:
    owners: dict[Slot | str, str] = {}
    if signals:
        owners = dict.fromkeys(signals.changes(signals.settled({})), "the key signals")
    effects = {}
    for name, parameter in parameters.items():
        with _under(f"parameters.{name}"):
            if name in (*METRICS, "vehicles", "feasible", *(signals.parameters if signals else ())):
                raise InputError("a metric or a signal's parameter has this name; choose another")
            effects[name] = effect = _effect(parameter, scenario, editor)
            for target in (effect.option,) if effect.option else effect.slots:
                if (owner := owners.setdefault(target, repr(name))) != repr(name):
                    raise InputError(f"it sets what {owner} sets too")
    return effects


def _effect(parameter: SumoParameter, scenario: Scenario, editor: Editor) -> Effect:
    if parameter.option:
        option = find_option(parameter.option, "option")
        if option.type == "FILE" and not option.why_owned:
            raise InputError(
                f"the option {option.name} names files. To compare files, list them in [sweep] "
                "under problem.scenario, problem.traffic or problem.additional"
            )
        for value in parameter.choices or (parameter.at(0.0), parameter.at(1.0)):
            canonical_options({option.name: value}, "option")
        today = _as_value(parameter, scenario.options.get(option.name, option.default))
        return Effect((), option.name, today, False)
    slots = [*dict.fromkeys(slot for path in parameter.set for slot in find_slots(editor, path))]
    texts = {editor.value(slot) for slot in slots}
    tags = {editor.elements(slot.file)[slot.element].tag for slot in slots}
    scales = any(slot.attribute in ("scale", "probability") for slot in slots)
    today = _as_value(parameter, texts.pop()) if len(texts) == 1 else None
    return Effect(tuple(slots), None, today, tags <= {"vType", "phase", "tlLogic"} and not scales)


def _as_value(parameter: SumoParameter, text: str | None) -> Any:
    for choice in parameter.choices or ():
        if spelled(choice) == text:
            return choice
    with suppress(ValueError):
        value = parameter.read(float(text or ""))
        if not parameter.count or parameter.at(parameter.share_of(value)) == value:
            return value
    return None


def _defines(scenario: Scenario, classes: tuple[str, ...]) -> bool:
    pattern = rf"""vClass\s*=\s*["']({"|".join(map(re.escape, classes))})["']"""
    contents = (file.unpacked() for file in (*scenario.files[1:], *scenario.attached))
    return "passenger" in classes or any(re.search(pattern.encode(), each) for each in contents)


@contextmanager
def _under(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"problem.{key}: {str(error).removeprefix('option: ')}") from None
