"""What a cluster is asked to do."""

import re
import secrets
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from distopt.core.errors import InputError

LONGEST_STEM = 24
"""KubeRay allows a RayJob 47 characters."""


def new_name(stem: str) -> str:
    """A name that Ray, Slurm, Kubernetes and a shell all take as it is."""
    plain = re.sub(r"[^a-z0-9]+", "-", stem.lower())[:LONGEST_STEM].strip("-")
    return "-".join(filter(None, ["distopt", plain, secrets.token_hex(4)]))


@dataclass(frozen=True)
class ClusterJob:
    """A job's name, run folder and size on a cluster.

    `place` is the run folder's URL or path, and None for a folder on the head's own disk.
    """

    name: str
    place: str | None
    workers: int | None = None
    nodes: int = 1
    cpus: int | None = None

    def __post_init__(self) -> None:
        for key in ("workers", "nodes", "cpus"):
            if (count := getattr(self, key)) is not None and count < 1:
                raise InputError(f"{key} must be at least 1, not {count}")

    def arguments(self, bundle: str | None = None) -> list[str]:
        """For `distopt`. The place is percent-encoded, since any number of shells may read it."""
        words = ["attend", self.name]
        words += ["--place", quote(self.place, safe=":/")] if self.place else []
        words += ["--shipment", bundle] if bundle and not self.place else []
        return words + (["--workers", str(self.workers)] if self.workers else [])


def render(template: str, **values: Any) -> str:
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates"),
        undefined=StrictUndefined,
        keep_trailing_newline=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["words"] = shlex.join
    return templates.get_template(template).render(values)
