"""A user's own SUMO scenario, for their own Python code."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from distopt.core.errors import InputError, suggestion
from distopt.problems.python.outputs import Outputs
from distopt.simulation import scenario
from distopt.simulation.options import known_options
from distopt.simulation.outputs import Trip, read_tripinfo
from distopt.simulation.references import OUTPUT_PREFIX
from distopt.simulation.sumo import simulator
from distopt.simulation.xml import XmlFile

File = str | os.PathLike[str]
# Without an end, this is how often we look whether any vehicle is left.
STEP_SECONDS = 300


class Scenario:
    """SUMO's input files, read at once so that they reach workers that share no disk with you.

    `net` is a network, or a whole .sumocfg. `additional` and `options` add to those of a .sumocfg,
    and the other arguments replace its values. Times are seconds. Without an end, a simulation
    lasts until every vehicle has arrived. `options` are SUMO's own, without their dashes. Raises
    `InputError` for a file that is missing or not XML.
    """

    def __init__(
        self,
        net: File,
        *,
        additional: Sequence[File] = (),
        traffic: Sequence[File] = (),
        begin: float | None = None,
        end: float | None = None,
        options: Mapping[str, object] | None = None,
    ) -> None:
        path = Path(net)
        is_configuration = path.name.lower().endswith((".sumocfg", ".sumo.cfg"))
        self._files = scenario.Scenario.read(
            None if is_configuration else path,
            [*map(Path, additional)],
            [*map(Path, traffic)],
            begin,
            end,
            configuration=path if is_configuration else None,
        )
        self._options = dict(options or {})

    def simulate(
        self,
        *,
        additional: str = "",
        routes: str = "",
        seed: int = 42,
        options: Mapping[str, object] | None = None,
    ) -> list[Trip]:
        """Run SUMO with a plan's own XML and options added, and return each vehicle's trip.

        Raises `RunError` with SUMO's message.
        """
        with self._files.staged(self._variant(additional, routes, seed, options)) as configuration:
            _play(configuration, None)
            return read_tripinfo(configuration.parent)[0]

    def run(
        self,
        *,
        additional: str = "",
        routes: str = "",
        seed: int = 42,
        options: Mapping[str, object] | None = None,
        outputs: Sequence[str] = (),
        control: Callable[[Any], object] | None = None,
    ) -> Outputs:
        """Like `simulate`, but return all that SUMO wrote, and let `control` steer the run.

        `outputs` names further outputs to turn on, such as "summary" for SUMO's `summary-output`.
        `control` is called once, with a TraCI connection at the start of the simulation. It may
        step as far as it likes; when it returns, SUMO runs on to the end.
        """
        asked = dict(map(_output_option, [outputs] if isinstance(outputs, str) else outputs))
        variant = self._variant(additional, routes, seed, {**(options or {}), **asked})
        with self._files.staged(variant) as configuration:
            inputs = {*configuration.parent.iterdir()}
            _play(configuration, control)
            written = {
                file.name.removeprefix(OUTPUT_PREFIX): file.read_bytes()
                for file in sorted({*configuration.parent.iterdir()} - inputs)
                if file.is_file() and file.stem != configuration.stem
            }
            return Outputs(read_tripinfo(configuration.parent)[0], written)

    def write(
        self,
        folder: File,
        *,
        additional: str = "",
        routes: str = "",
        seed: int = 42,
        options: Mapping[str, object] | None = None,
    ) -> None:
        """Write the same simulation as `best.sumocfg`, with all its files, into a folder."""
        variant = self._variant(additional, routes, seed, options)
        self._files.write(Path(folder, "best.sumocfg"), variant)

    def _variant(
        self, additional: str, routes: str, seed: int, options: Mapping[str, object] | None
    ) -> scenario.Variant:
        return scenario.Variant(
            seed,
            routes=[XmlFile("plan.rou.xml", routes.encode())] if routes else [],
            additional=[XmlFile("plan.add.xml", additional.encode())] if additional else [],
            options={**self._options, **(options or {})},
        )


def _play(configuration: Path, control: Callable[[Any], object] | None) -> None:
    with simulator(configuration) as sumo:
        clock = sumo.simulation
        end = clock.getEndTime() if clock.getEndTime() >= 0 else math.inf
        if control:
            control(sumo)
        if clock.getTime() < end < math.inf:
            sumo.simulationStep(end)
        while end == math.inf and clock.getMinExpectedNumber():
            sumo.simulationStep(clock.getTime() + STEP_SECONDS)


def _output_option(name: str) -> tuple[str, str]:
    """The option that turns an output on, and the file for it."""
    known = {
        spelling.removesuffix("-output"): option.name
        for spelling, option in known_options().items()
        if spelling.endswith("-output") and option.type == "FILE"
    }
    short = name.removesuffix("-output")
    if short not in known:
        raise InputError(f"SUMO has no output {name!r}{suggestion(short, known)}")
    return known[short], scenario.TRIPINFO if short == "tripinfo" else f"{short}.xml"
