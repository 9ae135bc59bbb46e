"""What this process may use of its machine, within a container or a Slurm allocation too."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

MEMBERSHIPS = Path("/proc/self/cgroup")
CONTROL_GROUPS = Path("/sys/fs/cgroup")


def own_cores() -> int:
    """The cores that we may run on, or fewer under a quota or in a Slurm job that binds none."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1, *map(math.ceil, _cpu_quotas())]
    if (allotted := os.environ.get("SLURM_CPUS_ON_NODE", "")).isdigit():
        limits.append(int(allotted))
    return max(1, min(limits))


def memory_kills() -> int:
    """How many processes of our control group Linux has killed for lack of memory."""
    for group in _groups("memory"):
        for name in ("memory.events", "memory.oom_control"):
            with suppress(OSError, ValueError):
                words = (group / name).read_text().split()
                return int(words[words.index("oom_kill") + 1])
    return 0


def _cpu_quotas() -> Iterator[float]:
    for group in _groups("cpu"):
        # Versions 2 and 1 of control groups. Without a quota, they say "max" and -1.
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                text = " ".join((group / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if quota > 0:
                    yield quota / period


def _groups(controller: str) -> Iterator[Path]:
    """Our control group, then those above it. A container sees its own at the very top."""
    try:
        lines = MEMBERSHIPS.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            top, own = CONTROL_GROUPS / (controllers and controller), Path(name.lstrip("/"))
            yield from (top / each for each in (own, *own.parents))
