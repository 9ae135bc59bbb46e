"""A user's own SUMO scenario, for problems of the kind `python`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from distopt.simulation import scenario
from distopt.simulation.outputs import Trip, read_tripinfo
from distopt.simulation.sumo import simulator
from distopt.simulation.xml import XmlFile

File = str | os.PathLike[str]
STEP_SECONDS = 300


class Scenario:
    """SUMO's input files, read at once so that they reach workers that share no disk with you.

    Times are seconds. Without `end`, a simulation lasts until every vehicle has arrived. `options`
    are SUMO's own, without their dashes. Raises `InputError` for a file that is not XML.
    """

    def __init__(
        self,
        net: File,
        *,
        additional: Sequence[File] = (),
        traffic: Sequence[File] = (),
        begin: float = 0,
        end: float | None = None,
        options: Mapping[str, object] | None = None,
    ) -> None:
        self._files = scenario.Scenario.read(
            Path(net), [*map(Path, additional)], [*map(Path, traffic)], begin, end
        )
        self._options = dict(options or {})

    def simulate(self, *, additional: str = "", routes: str = "", seed: int = 42) -> list[Trip]:
        """Run SUMO with a plan's own XML added, and return the trip of every vehicle.

        Raises `RunError` with SUMO's message.
        """
        with self._files.staged(self._variant(additional, routes, seed)) as configuration:
            with simulator(configuration) as sumo:
                if self._files.end is not None:
                    sumo.simulationStep(float(self._files.end))
                while self._files.end is None and sumo.simulation.getMinExpectedNumber():
                    sumo.simulationStep(sumo.simulation.getTime() + STEP_SECONDS)
            return read_tripinfo(configuration.parent)[0]

    def write(
        self, folder: File, *, additional: str = "", routes: str = "", seed: int = 42
    ) -> None:
        """Write the same simulation as `best.sumocfg`, with all its files, into a folder."""
        self._files.write(Path(folder, "best.sumocfg"), self._variant(additional, routes, seed))

    def _variant(self, additional: str, routes: str, seed: int) -> scenario.Variant:
        return scenario.Variant(
            seed,
            routes=[XmlFile("plan.rou.xml", routes.encode())] if routes else [],
            additional=[XmlFile("plan.add.xml", additional.encode())] if additional else [],
            options=self._options,
        )
