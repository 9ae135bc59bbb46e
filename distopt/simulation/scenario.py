"""A SUMO scenario by its content, so that it can travel to any worker."""

import atexit
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from distopt.core.errors import InputError
from distopt.core.simulation import digest
from distopt.simulation.configuration import FILE_KEYS, only_network, read_configuration
from distopt.simulation.flows import with_explicit_times
from distopt.simulation.options import Options, canonical_options, seconds_in, spelled
from distopt.simulation.references import OUTPUT_PREFIX, Gathering
from distopt.simulation.sumo import sumo_error, sumo_version
from distopt.simulation.xml import XmlFile, element

TRIPINFO = "tripinfo.xml"
STOPINFO = "stopinfo.xml"
# The scenarios that one process keeps on disk, so that a long sweep does not fill it.
MOST_UNPACKED = 8

OPTIONS: dict[str, object] = {
    "tripinfo-output": TRIPINFO,
    "tripinfo-output.write-unfinished": "true",
    "stop-output": STOPINFO,
    # Validation would fetch schemas from the web.
    "xml-validation": "never",
    "xml-validation.net": "never",
    "xml-validation.routes": "never",
    "no-step-log": "true",
    "no-warnings": "true",
}

TRAFFIC = re.compile(rb"<(vehicle|trip|flow|person|personFlow)\s")

_unpacked: dict[str, Path] = {}
_loadable: set[str] = set()


class Variant(NamedTuple):
    """What one simulation changes in a scenario.

    `routes` and `additional` are added to it, and each file in `replaced` takes the place of the
    scenario's file of that name. `options` win over all others, and None unsets one.
    """

    seed: int
    routes: Sequence[XmlFile] = ()
    additional: Sequence[XmlFile] = ()
    options: Mapping[str, object] = {}
    replaced: Sequence[XmlFile] = ()


@dataclass(frozen=True)
class Scenario:
    """The files and options that all plans share.

    Times are seconds; without an end, all vehicles finish. The files have different names, and
    work side by side in any folder: `included` are the XML files that the others name, and
    `attached` the remaining inputs, such as a saved state. `seed` is the configuration's own, and
    `sources` are the paths that were read.
    """

    net: XmlFile = field(repr=False)
    additional: tuple[XmlFile, ...] = field(default=(), repr=False)
    traffic: tuple[XmlFile, ...] = field(default=(), repr=False)
    begin: float = 0
    end: float | None = None
    options: Mapping[str, str] = field(default_factory=dict)
    included: tuple[XmlFile, ...] = field(default=(), repr=False)
    attached: tuple[XmlFile, ...] = field(default=(), repr=False)
    seed: int | None = None
    sources: tuple[Path, ...] = field(default=(), repr=False, compare=False)

    @classmethod
    def read(
        cls,
        net: Path | None = None,
        additional: Sequence[Path] = (),
        traffic: Sequence[Path] = (),
        begin: float | None = None,
        end: float | None = None,
        *,
        configuration: Path | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> "Scenario":
        """The scenario of a .sumocfg, of the other arguments, or of both. Raises `InputError`.

        `additional` and `options` add to the configuration's, and the rest replace its values.
        """
        given, seed = read_configuration(configuration) if configuration else (Options(), None)
        given |= canonical_options(options or {}, "options")
        listed: dict[str, Any] = {key: given.pop(name, ()) for key, name in FILE_KEYS.items()}
        if not net and not listed["net"]:
            raise InputError("a scenario needs a network, or a .sumocfg that names one")
        has_times = "begin" in given or "end" in given
        own_begin, own_end = seconds_in(given.pop("begin", 0)), seconds_in(given.pop("end", -1))
        gathering = Gathering(taken=(TRIPINFO, STOPINFO))
        scenario = cls(
            net=gathering.read(net or only_network(listed["net"])),
            additional=tuple(map(gathering.read, (*listed["additional"], *additional))),
            traffic=tuple(map(gathering.read, traffic or listed["traffic"])),
            begin=own_begin,
            end=own_end if own_end >= 0 else None,
            options={
                name: value if isinstance(value, str) else ",".join(map(gathering.attach, value))
                for name, value in given.items()
            },
            included=tuple(gathering.included),
            attached=tuple(gathering.attached),
            seed=seed,
            sources=(*filter(None, [configuration]), *gathering.sources),
        )
        times = scenario.begin if begin is None else begin, scenario.end if end is None else end
        if has_times and times != (scenario.begin, scenario.end):
            scenario = scenario.with_fixed_flows()
        return replace(scenario, begin=times[0], end=times[1])

    @property
    def files(self) -> tuple[XmlFile, ...]:
        """All the XML that describes the network and what happens on it."""
        return self.net, *self.additional, *self.traffic, *self.included

    @cached_property
    def fingerprint(self) -> str:
        contents = [file.content for file in (*self.files, *self.attached)]
        times = [float(self.begin), self.end and float(self.end)]
        counts = [len(self.additional), len(self.traffic)]
        return digest(sumo_version(), OPTIONS, dict(self.options), times, counts, *contents)

    @cached_property
    def has_traffic(self) -> bool:
        """Whether any file, of whatever kind, brings vehicles or persons."""
        contents = (file.unpacked() for file in self.files[1:])
        return "load-state" in self.options or any(map(TRAFFIC.search, contents))

    @property
    def scale(self) -> float:
        """The factor by which SUMO multiplies all demand, ours included."""
        return float(self.options.get("scale", 1))

    def with_included(self, files: Sequence[XmlFile]) -> list[XmlFile]:
        """Some of the scenario's files, with those that they name at any depth."""
        found = list(files)
        # A file is listed after those that it names.
        for file in reversed(self.included):
            if any(f'="{file.name}"'.encode() in each.unpacked() for each in found):
                found.append(file)
        return found

    def with_fixed_flows(self) -> "Scenario":
        """The same scenario, with traffic that stays as it is if `begin` or `end` change."""

        def fixed(files: tuple[XmlFile, ...]) -> tuple[XmlFile, ...]:
            return tuple(with_explicit_times(file, self.begin, self.end) for file in files)

        return replace(
            self,
            additional=fixed(self.additional),
            traffic=fixed(self.traffic),
            included=fixed(self.included),
        )

    def check(self, variant: Variant | None = None) -> None:
        """Have SUMO load all that it reads up to the end. Raises `InputError` with its text."""
        if variant is None and self.fingerprint in _loadable:
            return
        with self.staged(variant or Variant(0)) as configuration:
            cause = sumo_error(configuration, "--route-steps", 0, "--end", self.begin + 1)
            if cause and self.end is not None:
                # A fault in a vehicle that departs after the end does no harm.
                cause = sumo_error(configuration)
        if cause:
            raise InputError(f"SUMO cannot load the scenario: {cause}")
        if variant is None:
            _loadable.add(self.fingerprint)

    def unpacked_net(self) -> Path:
        return self._unpack() / self.net.name

    def write(self, configuration: Path, variant: Variant) -> None:
        """Write a configuration with all its files beside it, for plain `sumo -c`."""
        configuration.parent.mkdir(parents=True, exist_ok=True)
        files = (*self.files, *self.attached, *self._files_of(variant, configuration.name))
        for name, content in dict(files).items():
            configuration.with_name(name).write_bytes(content)

    @contextmanager
    def staged(self, variant: Variant) -> Iterator[Path]:
        """A configuration in a scratch folder, where all its outputs will appear."""
        shared, own = self._unpack(), dict(self._files_of(variant, "run.sumocfg"))
        with tempfile.TemporaryDirectory(dir=shared) as scratch:
            for name, content in own.items():
                Path(scratch, name).write_bytes(content)
            for name in self._names - own.keys():
                try:
                    os.link(shared / name, Path(scratch, name))
                except OSError:
                    shutil.copyfile(shared / name, Path(scratch, name))
            yield Path(scratch, "run.sumocfg")

    @property
    def _names(self) -> set[str]:
        return {file.name for file in (*self.files, *self.attached)}

    @cached_property
    def _measures_conflicts(self) -> bool:
        in_files = any(b"has.ssm.device" in file.unpacked() for file in self.files[1:])
        return in_files or any(name.startswith("device.ssm.") for name in self.options)

    def _unpack(self) -> Path:
        """Each process writes the shared files once. SUMO tells gzip by content, not by name."""
        key = self.fingerprint + "/".join(file.name for file in (*self.files, *self.attached))
        if key not in _unpacked or not (_unpacked[key] / self.net.name).exists():
            if len(_unpacked) >= MOST_UNPACKED:
                shutil.rmtree(_unpacked.pop(next(iter(_unpacked))), ignore_errors=True)
            folder = Path(tempfile.mkdtemp(prefix="distopt-scenario-"))
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            for file in (*self.files, *self.attached):
                (folder / file.name).write_bytes(file.unpacked())
            _unpacked[key] = folder
        return _unpacked[key]

    def _files_of(self, variant: Variant, configuration: str) -> list[XmlFile]:
        """A variant's files, and last the configuration that lists them with the scenario's."""
        taken = {name.lower() for name in self._names}

        def apart(file: XmlFile) -> XmlFile:
            clashes = file.name.lower() in taken
            return apart(file._replace(name=f"distopt-{file.name}")) if clashes else file

        additional, routes = [*map(apart, variant.additional)], [*map(apart, variant.routes)]
        options: dict[str, object] = {
            "net-file": self.net.name,
            "additional-files": [file.name for file in (*self.additional, *additional)],
            "route-files": [file.name for file in (*self.traffic, *routes)],
            "begin": self.begin,
            "end": self.end,
            "seed": variant.seed,
            # Without a name, this device writes a file for each vehicle into the working folder.
            "device.ssm.file": f"{OUTPUT_PREFIX}ssm.xml" if self._measures_conflicts else None,
            **self.options,
            **OPTIONS,
            **variant.options,
        }
        given = {name: spelled(value) for name, value in options.items() if value is not None}
        entries = [element(name, value=value) for name, value in given.items() if value]
        listing = XmlFile.of(configuration, "configuration", entries)
        return [*variant.replaced, *additional, *routes, listing]
