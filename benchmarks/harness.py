"""What all benchmarks share: running distopt as a user does, and publishing a page of results."""

import os
import platform
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import psutil
import tomli_w

import distopt

ROOT = Path(__file__).resolve().parent.parent
PAGES = ROOT / "docs" / "benchmarks"
_scratch = tempfile.TemporaryDirectory(prefix="distopt-benchmark-")


@dataclass
class Measured:
    """`seconds` is the whole command. Memory is the peak, of all processes and of the driver."""

    result: distopt.Result
    seconds: float
    megabytes: float
    driver_megabytes: float
    unseen_seconds: float
    """The interpreter's own start, which precedes the log's `elapsed`."""


def data_folder():
    if not os.environ.get("DISTOPT_DATA"):
        sys.exit("Set DISTOPT_DATA to the folder of public data: see docs/benchmarks.md")
    return Path(os.environ["DISTOPT_DATA"])


def scratch_folder():
    """A new folder that lasts until the benchmark ends."""
    return Path(tempfile.mkdtemp(dir=_scratch.name))


def measure(job, *settings, workers=2, cache=None):
    """Run a job file or dictionary through the command line, with `KEY=VALUE` settings.

    The cache is cold unless a folder is given.
    """
    folder = scratch_folder()
    if isinstance(job, dict):
        (folder / "job.toml").write_text(tomli_w.dumps(job))
        job = folder / "job.toml"
    command = [sys.executable, "-m", "distopt", "run", job, "--out", folder / "out"]
    command += ["--workers", workers, "--cache", cache or folder / "cache"]
    command += [word for setting in settings for word in ("--set", setting)]
    unseen = _start_up_seconds()
    started = time.monotonic()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    peak = driver_peak = 0
    while True:
        try:
            process.wait(timeout=2)
            break
        except subprocess.TimeoutExpired:
            sizes = _sizes(process.pid)
            peak, driver_peak = max(peak, sum(sizes)), max([driver_peak, *sizes[:1]])
    if process.returncode:
        sys.exit(f"distopt failed with status {process.returncode}")
    seconds = time.monotonic() - started
    return Measured(distopt.Result(folder / "out"), seconds, peak / 1e6, driver_peak / 1e6, unseen)


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(name, title, *blocks):
    """Write docs/benchmarks/NAME.md from paragraphs and tables, with the command and hardware."""
    command = " ".join([f"python benchmarks/{Path(sys.argv[0]).name}", *sys.argv[1:]])
    origin = f"Written by `{command}` on {_hardware()}."
    page = "\n\n".join([f"# {title}", origin, *blocks]) + "\n"
    PAGES.mkdir(parents=True, exist_ok=True)
    (PAGES / f"{name}.md").write_text(page)
    print(page)


@cache
def _start_up_seconds():
    started = time.monotonic()
    subprocess.run([sys.executable, "-m", "distopt", "--help"], stdout=subprocess.DEVNULL)
    return time.monotonic() - started


def _sizes(pid):
    """Proportional set sizes, the driver's first: shared libraries count once over all."""
    sizes = []
    try:
        driver = psutil.Process(pid)
        for process in [driver, *driver.children(recursive=True)]:
            memory = process.memory_full_info()
            sizes.append(getattr(memory, "pss", memory.rss))
    except psutil.Error:
        pass
    return sizes


def _hardware():
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    memory = psutil.virtual_memory().total / 2**30
    return (
        f"{os.cpu_count()} cores ({names[0] if names else platform.machine()}), "
        f"{memory:.0f} GB, Python {platform.python_version()}"
    )
