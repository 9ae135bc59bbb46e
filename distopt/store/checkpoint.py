"""The state file of a run folder: what is committed, and the runs in progress."""

import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from distopt.core.errors import InputError
from distopt.store.encoding import decode, encode
from distopt.store.files import write_atomically
from distopt.store.folder import FORMAT, RunFolder, require_known_format
from distopt.store.records import RunRecord


@dataclass
class Checkpoint:
    """All that a job needs to go on, as of its last commit.

    `job` is job.toml as the runs know it, and `inputs` has a digest for each input file.

    The first `outdated_parts` of the run parts hold runs that ended under a smaller budget. It was
    last raised `extended_at_seconds` into the search.
    """

    job: dict[str, Any]
    inputs: dict[str, str]
    log_parts: int = 0
    run_parts: int = 0
    outdated_parts: int = 0
    extended_at_seconds: float = 0.0
    search_seconds: float = 0.0
    total_seconds: float = 0.0
    pool: dict[str, float] = field(default_factory=dict)
    live: list[RunRecord] = field(default_factory=list)

    @classmethod
    def read(cls, folder: RunFolder) -> "Checkpoint":
        """Raises `InputError`."""
        try:
            envelope = dict(decode(folder.state.read_bytes()))
            require_known_format(envelope["format"], folder.state)
            if zlib.crc32(envelope["content"]) != envelope["checksum"]:
                raise ValueError("it fails its checksum")
        except (OSError, ValueError, TypeError, KeyError) as error:
            raise InputError(f"{folder.state} is missing or damaged: {error}") from None
        data, home = decode(envelope["content"]), folder.path.resolve()
        data["inputs"] = {str(home / name): digest for name, digest in data["inputs"].items()}
        data["live"] = [RunRecord.from_data(record) for record in data["live"]]
        return cls(**data)

    def write(self, folder: RunFolder) -> None:
        home = folder.path.resolve()
        inputs = {_seen_from(home, Path(name)): digest for name, digest in self.inputs.items()}
        live = [record.to_data() for record in self.live]
        content = encode(vars(self) | {"inputs": inputs, "live": live})
        envelope = {"format": FORMAT, "checksum": zlib.crc32(content), "content": content}
        write_atomically(folder.state, encode(envelope))


def _seen_from(folder: Path, file: Path) -> str:
    """Inputs that a run folder holds itself move with it."""
    return file.relative_to(folder).as_posix() if file.is_relative_to(folder) else str(file)
