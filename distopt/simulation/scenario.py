"""A SUMO scenario by its content, so that it can travel to any worker."""

import atexit
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from distopt.core.simulation import digest
from distopt.simulation.sumo import sumo_version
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

_unpacked: dict[str, Path] = {}


class Variant(NamedTuple):
    """What one simulation adds to a scenario: a plan's files, a seed and SUMO's options."""

    seed: int
    routes: Sequence[XmlFile] = ()
    additional: Sequence[XmlFile] = ()
    options: Mapping[str, object] = {}


@dataclass(frozen=True)
class Scenario:
    """The files that all plans share. Times are seconds; without an end, all vehicles finish."""

    net: XmlFile = field(repr=False)
    additional: tuple[XmlFile, ...] = field(default=(), repr=False)
    traffic: tuple[XmlFile, ...] = field(default=(), repr=False)
    begin: float = 0
    end: float | None = None

    @classmethod
    def read(
        cls,
        net: Path,
        additional: Sequence[Path] = (),
        traffic: Sequence[Path] = (),
        begin: float = 0,
        end: float | None = None,
    ) -> "Scenario":
        """Raises `InputError` for a file that is not XML."""
        read = XmlFile.read
        return cls(read(net), (*map(read, additional),), (*map(read, traffic),), begin, end)

    @cached_property
    def fingerprint(self) -> str:
        contents = [file.content for file in self._files]
        times = [float(self.begin), self.end and float(self.end)]
        return digest(sumo_version(), OPTIONS, times, len(self.additional), *contents)

    def unpacked_net(self) -> Path:
        return self._unpack()[0]

    def write(self, configuration: Path, variant: Variant) -> None:
        """Write a configuration with all its files beside it, for plain `sumo -c`."""
        configuration.parent.mkdir(parents=True, exist_ok=True)
        for name, file in zip(self._names, self._files, strict=True):
            (configuration.parent / name).write_bytes(file.content)
        self._configure(configuration, self._names, variant)

    @contextmanager
    def staged(self, variant: Variant) -> Iterator[Path]:
        """A configuration in a scratch folder, where its outputs will appear."""
        shared = [f"../{path.name}" for path in self._unpack()]
        with tempfile.TemporaryDirectory(dir=self.unpacked_net().parent) as scratch:
            self._configure(Path(scratch, "run.sumocfg"), shared, variant)
            yield Path(scratch, "run.sumocfg")

    @property
    def _files(self) -> tuple[XmlFile, ...]:
        return self.net, *self.additional, *self.traffic

    @property
    def _names(self) -> list[str]:
        # Numbered, since two inputs may share a name with each other or with a plan's files.
        return [f"{number}-{file.name}" for number, file in enumerate(self._files)]

    def _unpack(self) -> list[Path]:
        """Each process writes the shared files once."""
        names = [name.removesuffix(".gz") for name in self._names]
        key = self.fingerprint + "".join(names)
        if key not in _unpacked or not (_unpacked[key] / names[0]).exists():
            if len(_unpacked) >= MOST_UNPACKED:
                shutil.rmtree(_unpacked.pop(next(iter(_unpacked))), ignore_errors=True)
            folder = Path(tempfile.mkdtemp(prefix="distopt-scenario-"))
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            for name, file in zip(names, self._files, strict=True):
                (folder / name).write_bytes(file.unpacked())
            _unpacked[key] = folder
        return [_unpacked[key] / name for name in names]

    def _configure(self, configuration: Path, shared: Sequence[str], variant: Variant) -> None:
        for file in (*variant.additional, *variant.routes):
            (configuration.parent / file.name).write_bytes(file.content)
        net, *rest = shared
        additional, traffic = rest[: len(self.additional)], rest[len(self.additional) :]
        options: dict[str, Any] = {
            "net-file": net,
            "additional-files": ",".join(additional + [file.name for file in variant.additional]),
            "route-files": ",".join(traffic + [file.name for file in variant.routes]),
            "begin": self.begin,
            "end": self.end,
            "seed": variant.seed,
            **OPTIONS,
            **variant.options,
        }
        entries = [element(k, value=v) for k, v in options.items() if v not in (None, "")]
        configuration.write_bytes(XmlFile.of(configuration.name, "configuration", entries).content)
