"""Machines that are less friendly than a developer's: containers, Lustre, Windows."""

import errno
import os
import site
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import distopt
from distopt.api.compiling import compile_ahead
from distopt.problems.registry import problem_type
from distopt.ray_backend import internals, startup
from distopt.runner import machine
from distopt.search.base import Search
from distopt.store import lease
from distopt.store.folder import RunFolder
from support.cluster_hosts import require_namespaces
from support.commands import own_environment


@pytest.fixture
def control_groups(tmp_path, monkeypatch):
    """A host of 64 cores, with the given files under its control groups."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(machine, "MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(machine, "CONTROL_GROUPS", tmp_path)
    monkeypatch.delenv("SLURM_CPUS_ON_NODE", raising=False)

    def write(memberships, files):
        for name, text in (files | {"memberships": memberships}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")

    return write


@pytest.mark.parametrize(
    ("memberships", "files", "cores"),
    [
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/pods/ours", {"pods/cpu.max": "50000 100000", "pods/ours/cpu.max": "max 100000"}, 1),
        (
            "3:cpu,cpuacct:/docker/a",
            {"cpu/cpu.cfs_quota_us": "25", "cpu/cpu.cfs_period_us": "10"},
            3,
        ),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "10"}, 64),
    ],
)
def test_a_quota_limits_the_cores(control_groups, memberships, files, cores):
    control_groups(memberships, files)
    assert machine.own_cores() == cores


@pytest.mark.parametrize(("allotted", "cores"), [("8", 8), ("128", 64)])
def test_slurm_can_only_lower_the_cores(control_groups, monkeypatch, allotted, cores):
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", allotted)
    assert machine.own_cores() == cores


@pytest.mark.parametrize(
    ("memberships", "file"),
    [("0::/job", "job/memory.events"), ("4:memory:/job", "memory/job/memory.oom_control")],
)
def test_kills_for_memory_are_counted(control_groups, memberships, file):
    control_groups(memberships, {file: "oom_kill_disable 0\noom 5\noom_kill 3"})
    assert machine.memory_kills() == 3


def test_a_disk_without_flock_has_one_writer_and_outlives_a_crash(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", refuse)
    monkeypatch.setattr(lease, "RENEW_SECONDS", 0.02)
    folder = RunFolder(tmp_path)
    with folder.locked():
        left_by_a_crash = {file: file.read_bytes() for file in tmp_path.glob(".lease")}
        with pytest.raises(distopt.InputError, match="is in use"), folder.locked():
            pass
    assert left_by_a_crash and not list(tmp_path.iterdir())
    for file, content in (left_by_a_crash | {tmp_path / ".lock": b"123\nanother-node\n"}).items():
        file.write_bytes(content)
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0.2)
    with folder.locked():
        assert (tmp_path / ".lease").read_bytes() not in left_by_a_crash.values()


def test_windows_keeps_its_own_folders(tmp_path, monkeypatch):
    long = tmp_path / "Users" / "somebody" / "AppData" / "Local" / "Temp"
    long.mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(long))
    monkeypatch.setattr(site, "USER_BASE", r"C:\Users\somebody\AppData\Roaming\Python")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        folder = startup.short_folder()
        settings = startup.private_home(folder)
    assert folder.parent == long
    assert (settings["PYTHONUSERBASE"], settings["USERPROFILE"]) == (site.USER_BASE, str(folder))


def test_rays_internals_are_used_in_one_module_and_may_be_missing(monkeypatch):
    package = Path(distopt.__file__).parent
    users = {
        file.name
        for file in package.rglob("*.py")
        if any(word in file.read_text() for word in ("ray._", '"_private.', '"_raylet'))
    }
    assert users == {"internals.py"}

    def lacking(name):
        raise ImportError(name)

    monkeypatch.setattr(internals, "import_module", lacking)
    with (
        internals.node_at("127.0.0.1"),
        internals.lean_node(),
        internals.watching_for_node(),
        internals.leaving_processes_to_us(),
        internals.leaving_us_in_charge(),
    ):
        internals.forget_token()
        assert internals.await_node_count("127.0.0.1:9", 3, 0, 0) == 3


ONE_KERNEL = """
from distopt.search.compiled import Trace
from distopt.search.kernels import note_best

note_best(Trace.empty(), 0, 1.0)
print("loaded" if note_best.stats.cache_hits else "compiled")
"""


def test_kernels_compiled_ahead_serve_a_read_only_install_and_home(tmp_path):
    require_namespaces()
    home, package = tmp_path / "home", Path(distopt.__file__).parent
    home.mkdir()
    settings = {"PYTHONPATH": str(package.parent), "HOME": str(home), "TMPDIR": str(tmp_path)}
    environment = own_environment(**settings, XDG_CACHE_HOME=str(home / ".cache"))
    environment.pop("NUMBA_CACHE_DIR", None)
    freeze = 'for d in "$0" "$HOME"; do mount --bind -o ro "$d" "$d" || exit; done; exec "$@"'

    def call_kernel(read_only, **more):
        frozen = ["unshare", "--mount", "sh", "-c", freeze, package] if read_only else []
        command = [*frozen, sys.executable, "-c", ONE_KERNEL]
        return subprocess.check_output(command, env=environment | more, text=True).strip()

    assert call_kernel(read_only=True) == "compiled"
    # As cluster/Dockerfile sets them.
    image = {"NUMBA_CACHE_DIR": str(home / "kernels"), "NUMBA_CPU_NAME": "generic"}
    assert call_kernel(read_only=False, **image) == "compiled"
    assert call_kernel(read_only=True, **image) == "loaded"


def test_compile_warms_up_every_search_of_a_kind_or_those_of_a_job(tmp_path, monkeypatch):
    searches, warmed = problem_type("shuttle").searches, []
    for name, search in searches.items():
        monkeypatch.setattr(search, "warm_up", lambda *_, name=name: warmed.append(name))
    compile_ahead(["shuttle", str(distopt.example("shuttle", tmp_path))])
    assert warmed == [*searches, "auto"]
    with pytest.raises(distopt.InputError, match="did you mean 'fleet'"):
        compile_ahead(["feet"])


@pytest.mark.parametrize(
    ("kind", "told_apart", "models"),
    [
        ("network", lambda space: type(space).__name__, {"NetworkSpace", "ServiceSpace"}),
        ("fleet", lambda space: space.instance.in_papers_model, {True, False}),
        ("line", lambda space: space.line.is_plain, {True, False}),
    ],
)
def test_compile_warms_up_every_model_of_a_kind(kind, told_apart, models, monkeypatch):
    warmed = []
    for table in ({}, {"objective": "service"}):
        for search in problem_type(kind).variant(table).searches.values():
            if search.warm_up.__code__ is not Search.warm_up.__code__:
                monkeypatch.setattr(search, "warm_up", lambda space, _: warmed.append(space))
    compile_ahead([kind])
    assert {*map(told_apart, warmed)} == models
