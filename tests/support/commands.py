"""The `distopt` command, as a user runs it."""

import os
import subprocess
import sys
from contextlib import suppress

import psutil

COMMAND = [sys.executable, "-m", "distopt"]


def own_environment(**more):
    """The environment without the token of the tests' shared Ray."""
    return {k: v for k, v in os.environ.items() if not k.startswith("RAY_")} | more


def distopt_command(*arguments, cwd=None, env=None, status=0):
    """Run the command, and check its exit status and that it shows no traceback."""
    ended = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        cwd=cwd,
        env=own_environment(**env or {}),
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert "Traceback" not in ended.stderr, ended.stderr
    assert ended.returncode == status, ended.stderr
    return ended


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
