"""The SUMO of the `eclipse-sumo` package: its tools, and a simulator in this process."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from distopt.core.errors import SimulationError

LIBRARIES_HINT = (
    "SUMO needs a few system libraries. On Debian and Ubuntu: "
    "apt-get install libatomic1 libexpat1 libgl1 libx11-6 libxext6 libxrender1"
)
# Generous, since a large network on a busy machine can take minutes to load.
TRACI_START_SECONDS = 600
NO_CAUSE = ("", "Process Error", "Connection closed by SUMO.")


@cache
def sumo_version() -> str:
    return version("eclipse-sumo")


@cache
def sumo_home() -> Path:
    """The package's own SUMO, whatever SUMO_HOME says: results depend on the version."""
    spec = find_spec("sumo")
    if spec is None or spec.origin is None:
        raise SimulationError("SUMO is missing: install the package eclipse-sumo")
    return Path(spec.origin).parent


def run_tool(name: str, arguments: Sequence[object], folder: Path | None = None) -> str:
    """Run `netconvert`, `sumo` or another tool and return what it printed.

    Raises `SimulationError` with the tool's own message.
    """
    command = [str(sumo_home() / "bin" / name), "--xml-validation", "never", *map(str, arguments)]
    ended = subprocess.run(
        command,
        cwd=folder,
        env=_tool_environment(),
        capture_output=True,
        text=True,
        errors="replace",
    )
    if ended.returncode:
        raise SimulationError(f"{name}: {_errors_in(ended.stderr) or f'status {ended.returncode}'}")
    return ended.stdout + ended.stderr


@contextmanager
def simulator(configuration: Path) -> Iterator[Any]:
    """SUMO with a configuration loaded, behind the TraCI interface. Outputs are whole on leaving.

    It is libsumo, one at a time in a process, unless that is missing or DISTOPT_TRACI is set.
    Raises `SimulationError`.
    """
    log = configuration.with_suffix(".log")
    arguments = ["-c", str(configuration), "--error-log", str(log)]
    libsumo = None if os.environ.get("DISTOPT_TRACI") else _libsumo()
    try:
        with _in_process(libsumo, arguments) if libsumo else _over_traci(arguments, log) as sumo:
            yield sumo
    except Exception as error:
        if "TraCI" not in type(error).__name__:
            raise
        logged = _errors_in(log.read_text(errors="replace")) if log.exists() else ""
        cause = logged or " ".join(str(error).split())
        if cause in NO_CAUSE:
            # libsumo can lose the text of an error, which a process meets again and prints.
            cause = sumo_error(configuration) or cause
        raise SimulationError(f"SUMO: {cause}") from None


def sumo_error(configuration: Path, *arguments: object) -> str:
    """What a `sumo` process says if it fails on a configuration; nothing if it does not."""
    try:
        run_tool("sumo", ["-c", configuration.name, *arguments], configuration.parent)
    except SimulationError as error:
        return str(error).removeprefix("sumo: ")
    return ""


@cache
def _libsumo() -> Any:
    # Its import warns on stdout about pyarrow unless told to be quiet.
    before = os.environ.get("LIBSUMO_AS_TRACI")
    import traci  # noqa: F401  (read first, or the setting below would turn it into libsumo)

    os.environ["LIBSUMO_AS_TRACI"] = "quiet"
    try:
        import libsumo
    except ImportError:
        return None
    finally:
        del os.environ["LIBSUMO_AS_TRACI"]
        os.environ.update({"LIBSUMO_AS_TRACI": before} if before else {})
    return libsumo


@contextmanager
def _in_process(libsumo: Any, arguments: list[str]) -> Iterator[Any]:
    try:
        libsumo.start(["sumo", *arguments])
        yield libsumo
    finally:
        libsumo.close()


@contextmanager
def _over_traci(arguments: list[str], log: Path) -> Iterator[Any]:
    import traci
    from sumolib.miscutils import getFreeSocketPort

    port = getFreeSocketPort()
    command = [str(sumo_home() / "bin" / "sumo"), *arguments, "--remote-port", str(port)]
    with log.with_suffix(".stderr").open("w") as printed:
        process = subprocess.Popen(command, env=_tool_environment(), stdout=printed, stderr=printed)
    try:
        connection = _connect(traci, port, process)
        if connection is None:
            raise SimulationError(f"SUMO: {_errors_in(log.with_suffix('.stderr').read_text())}")
        yield connection
        connection.close()
    finally:
        process.kill()
        process.wait()


def _connect(traci: Any, port: int, process: "subprocess.Popen[bytes]") -> Any:
    deadline = time.monotonic() + TRACI_START_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        with suppress(OSError):
            return traci.connection.Connection("127.0.0.1", port, process, None, False)
        time.sleep(0.01)
    return None


def _tool_environment() -> dict[str, str]:
    projections = str(sumo_home() / "data" / "proj")
    own = {"SUMO_HOME": str(sumo_home()), "PROJ_LIB": projections, "PROJ_DATA": projections}
    return dict(os.environ) | own


def _errors_in(printed: str) -> str:
    if "error while loading shared libraries" in printed and sys.platform == "linux":
        return f"{printed.strip()}. {LIBRARIES_HINT}"
    errors = re.findall(r"^Error: (.*(?:\n .*)*)", printed, re.MULTILINE)
    return " ".join(" ".join(errors[:3]).split())
