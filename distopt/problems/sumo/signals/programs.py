"""The signal programs that run in a scenario, and which of their phases may be retimed."""

import copy
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple
from xml.etree.ElementTree import Element

from distopt.core.errors import InputError, suggestion
from distopt.problems.sumo.editing import Editor, Slot
from distopt.simulation.options import seconds_in
from distopt.simulation.scenario import Scenario
from distopt.simulation.xml import XmlFile

RESPONSIVE = ("actuated", "delay_based")
"""The types of program that end a green between its `minDur` and its `maxDur`."""

# Up to this long, a phase that releases no stream is taken to clear the junction.
CLEARANCE_SECONDS = 10
# A green without a `maxDur` may grow to this, or to one and a half times its present length.
LONG_GREEN_SECONDS = 70
# SUMO's default for the gap between vehicles at which an actuated green ends.
MAX_GAP_SECONDS = "3.0"
RIGHT_OF_WAY = {"G": 2, "g": 1, "s": 1}


class Green(NamedTuple):
    """A phase that may be retimed. `attribute` is its `duration`, or an actuated one's `maxDur`."""

    phase: int
    attribute: str
    today: float
    least: int
    most: int
    slot: Slot


@dataclass(frozen=True)
class Program:
    """One program of one signal. Times are seconds.

    `name` is the signal's id, with the program's if the signal switches between several. Only a
    `fixed_time` program has a cycle and an offset.
    """

    name: str
    signal: str
    fixed_time: bool
    states: tuple[str, ...]
    durations: tuple[float, ...]
    greens: tuple[Green, ...]
    offset: float
    offset_slot: Slot

    @property
    def fixed_seconds(self) -> float:
        """The part of the cycle that is not retimed."""
        return sum(self.durations) - sum(self.durations[green.phase] for green in self.greens)

    def cycle(self, greens: Sequence[float]) -> float:
        return self.fixed_seconds + sum(greens)

    def timed(self, greens: Sequence[float]) -> list[float]:
        """The length of every phase, given those of the greens."""
        lengths = {each.phase: seconds for each, seconds in zip(self.greens, greens, strict=True)}
        return [lengths.get(phase, seconds) for phase, seconds in enumerate(self.durations)]

    @property
    def least_cycle(self) -> float:
        return self.cycle([green.least for green in self.greens])

    @property
    def most_cycle(self) -> float:
        return self.cycle([green.most for green in self.greens])


class Programs(NamedTuple):
    """The programs to tune.

    `file` holds copies of them. Loaded last, and with `renaming` applied, they take over from the
    user's. A signal that switches programs has no copy: its programs are edited where they stand.
    `gaps` has today's `max-gap` of each actuated copy by name, with its place in `file`.
    `left_alone` gives the reason for each signal that cannot be tuned.
    """

    tuned: tuple[Program, ...]
    file: XmlFile
    renaming: dict[Slot, str]
    gaps: dict[str, tuple[float, Slot]]
    left_alone: dict[str, str]
    signals_in_network: int


class _Logic(NamedTuple):
    """A `tlLogic` in its file. A later one without phases may have given it another offset."""

    file: str
    element: Element
    offset_file: str
    offset_element: Element


def read_programs(
    scenario: Scenario, wanted: Sequence[str] | None, min_green_seconds: int
) -> Programs:
    """The programs of the `wanted` signals, or of all. Raises `InputError`."""
    editor = Editor(scenario.files)
    listed = [file.name for file in (scenario.net, *scenario.additional)]
    elements = [pair for file in listed for pair in _signal_elements(editor, file)]
    loaded = _loaded_logics(elements)
    for signal in wanted or ():
        if signal not in loaded:
            raise InputError(f"the scenario has no signal {signal!r}{suggestion(signal, loaded)}")
    switched = _switched_programs([each for _, each in elements], scenario)
    running, left_alone = {}, {}
    for signal in dict.fromkeys(wanted or loaded):
        own = loaded[signal]
        names = [name for name in switched.get(signal, [*own][-1:]) if name in own]
        usable = [own[name] for name in names if not _obstacle(own[name], min_green_seconds)]
        if usable:
            running[signal] = usable, len(names) > 1
        else:
            why = _obstacle(own[names[0]], min_green_seconds) if names else "it is switched off"
            left_alone[signal] = why
    if left_alone and (wanted or not running):
        signal, why = next(iter(left_alone.items()))
        raise InputError(f"the signal {signal!r} cannot be tuned: {why}")
    if not running:
        raise InputError("the scenario has no signals")

    taken = {file.name.lower() for file in (*scenario.files, *scenario.attached)}
    name = next(each for each in _numbered("signals", ".add.xml") if each not in taken)
    copies = [_copy(logics[0]) for logics, switches in running.values() if not switches]
    file = XmlFile.of(name, "additional", copies)
    editor.files[name] = file
    found = [
        (each.attrib["id"], _Logic(name, each, name, each)) for each in editor.elements(name)[0]
    ]
    for signal, (logics, switches) in running.items():
        found += [
            (f"{signal}@{each.element.get('programID')}", each) for each in logics if switches
        ]
    files = {file for _, logic in found for file in (logic.file, logic.offset_file)}
    numbers = {each: number for file in files for each, number in editor.numbers(file).items()}
    tuned = [_program(*each, numbers, min_green_seconds, scenario.begin) for each in found]
    used = {program for logics in loaded.values() for program in logics}
    program_id = next(each for each in _numbered("distopt") if each not in used)
    renaming = {
        Slot(name, numbers[each], "programID"): program_id for each in editor.elements(name)[0]
    }
    gaps = {
        each.attrib["id"]: (_seconds(gap, "value", 0), Slot(name, numbers[gap], "value"))
        for each in editor.elements(name)[0]
        if each.get("type") == "actuated"
        for gap in each.findall("param[@key='max-gap']")
    }
    return Programs(tuple(tuned), file, renaming, gaps, left_alone, len(loaded))


def _numbered(stem: str, ending: str = "") -> Iterator[str]:
    yield stem + ending
    yield from (f"{stem}-{number}{ending}" for number in count(2))


def _signal_elements(editor: Editor, file: str) -> Iterator[tuple[str, Element]]:
    """What a file and its includes say of signals, in the order in which SUMO loads it."""
    if re.search(rb"<(tlLogic|WAUT|wautJunction|include)\b", editor.files[file].unpacked()):
        for each in editor.elements(file):
            if each.tag == "include" and each.get("href") in editor.files:
                yield from _signal_elements(editor, each.attrib["href"])
            elif each.tag in ("tlLogic", "WAUT", "wautJunction"):
                yield file, each


def _loaded_logics(elements: Sequence[tuple[str, Element]]) -> dict[str, dict[str, _Logic]]:
    """Each signal's programs in the order of loading. SUMO runs the last."""
    loaded: dict[str, dict[str, _Logic]] = {}
    for file, each in elements:
        if each.tag == "tlLogic":
            logics = loaded.setdefault(each.get("id", ""), {})
            name = each.get("programID", "")
            if each.find("phase") is not None or name not in logics:
                logics[name] = _Logic(file, each, file, each)
            elif "offset" in each.attrib:
                logics[name] = logics[name]._replace(offset_file=file, offset_element=each)
    return loaded


def _switched_programs(elements: Sequence[Element], scenario: Scenario) -> dict[str, list[str]]:
    """For each signal under a timetable of programs (a WAUT), those that run in the simulation."""
    programs = {}
    for timetable in (each for each in elements if each.tag == "WAUT"):
        names = [timetable.get("startProg", "")]
        repeats = _seconds(timetable, "period", 0) > 0
        for switch in timetable.iter("wautSwitch"):
            moment = _seconds(timetable, "refTime", 0) + _seconds(switch, "time", 0)
            if moment <= scenario.begin and not repeats:
                names = []
            if repeats or scenario.end is None or moment < scenario.end:
                names.append(switch.get("to", ""))
        programs[timetable.get("id")] = [*dict.fromkeys(names)]
    junctions = (each for each in elements if each.tag == "wautJunction")
    return {each.get("junctionID", ""): programs.get(each.get("wautID"), []) for each in junctions}


def _obstacle(logic: _Logic, min_green_seconds: int) -> str:
    kind = logic.element.get("type", "static")
    if logic.element.get("programID") == "off" or kind == "off":
        return "it is switched off"
    if kind not in ("static", *RESPONSIVE):
        return f"its program is of the type {kind}"
    if not any(_greens(logic.element, min_green_seconds)):
        return "it has no green whose length is free"
    return ""


def _copy(logic: _Logic) -> Element:
    copied = copy.deepcopy(logic.element)
    copied.set("offset", logic.offset_element.get("offset", "0"))
    if copied.get("type") == "actuated" and copied.find("param[@key='max-gap']") is None:
        copied.insert(0, Element("param", key="max-gap", value=MAX_GAP_SECONDS))
    return copied


def _program(
    name: str, logic: _Logic, numbers: dict[Element, int], min_green_seconds: int, begin: float
) -> Program:
    phases = logic.element.findall("phase")
    greens = [
        Green(phase, attribute, *times, Slot(logic.file, numbers[phases[phase]], attribute))
        for phase, attribute, times in _greens(logic.element, min_green_seconds)
    ]
    jumps = any("next" in phase.attrib for phase in phases)
    from_begin = logic.offset_element.get("offset") == "begin"
    return Program(
        name=name,
        signal=logic.element.get("id", ""),
        fixed_time=logic.element.get("type", "static") == "static" and not jumps,
        states=tuple(phase.get("state", "") for phase in phases),
        durations=tuple(_seconds(phase, "duration", 0) for phase in phases),
        greens=tuple(greens),
        offset=begin if from_begin else _seconds(logic.offset_element, "offset", 0),
        offset_slot=Slot(logic.offset_file, numbers[logic.offset_element], "offset"),
    )


def _greens(
    logic: Element, min_green_seconds: int
) -> Iterator[tuple[int, str, tuple[float, int, int]]]:
    """Each phase that may be retimed: its number, its attribute, and today's, least and most."""
    phases = logic.findall("phase")
    states = [phase.get("state", "") for phase in phases]
    # A link that never changes, such as a flashing arrow, says nothing about a phase.
    changing = [letters for letters in zip(*states, strict=False) if len(set(letters)) > 1]
    for number, phase in enumerate(phases):
        steps = [(letters[number - 1], letters[number]) for letters in changing]
        shown = {now for _, now in steps}
        if shown & set("yYu") or not shown & RIGHT_OF_WAY.keys():
            continue
        duration = _seconds(phase, "duration", 0)
        stated = _seconds(phase, "minDur", 0), _seconds(phase, "maxDur", math.inf)
        if "minDur" in phase.attrib or "maxDur" in phase.attrib:
            free = _seconds(phase, "minDur", duration) < stated[1]
        else:
            releases = any(RIGHT_OF_WAY.get(a, 0) < RIGHT_OF_WAY.get(b, 0) for a, b in steps)
            free = duration > CLEARANCE_SECONDS or (releases and duration >= 5)
        least = math.ceil(max(stated[0], min(min_green_seconds, duration), 1))
        today, attribute = duration, "duration"
        if free and logic.get("type") in RESPONSIVE and {"minDur", "maxDur"} & phase.attrib.keys():
            least = math.ceil(max(least, _seconds(phase, "minDur", duration)))
            today = stated[1] if stated[1] < math.inf else max(2 * LONG_GREEN_SECONDS, 2 * least)
            attribute, most = "maxDur", max(LONG_GREEN_SECONDS, 1.5 * today)
        elif stated[1] < math.inf:
            most = max(stated[1], duration)
        else:
            most = max(LONG_GREEN_SECONDS, 1.5 * duration)
        if free and least < math.floor(most):
            yield number, attribute, (today, least, math.floor(most))


def _seconds(element: Element, attribute: str, default: float) -> float:
    text = element.get(attribute)
    try:
        seconds = default if text is None else seconds_in(text)
    except ValueError:
        raise InputError(
            f"a {element.tag} has the {attribute} {text!r}, which is no time"
        ) from None
    # SUMO writes -1 for a limit that is not set.
    return default if seconds < 0 and attribute.endswith("Dur") else seconds
