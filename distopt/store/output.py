"""output.log: what the user's own code printed, and the tracebacks of its errors."""

from pathlib import Path

from distopt.store.files import write_atomically

NAME = "output.log"
MOST_CHARACTERS = 5_000_000
"""The file is replaced whole at each commit, which must stay quick."""
ROOM_FOR_ERRORS = 1_000_000
FULL = "--- The log is full. From here on only errors are kept, as long as there is room.\n"


class OutputLog:
    """The log of a run folder, which exists only once there is something to say."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / NAME
        self._parts = [self.path.read_text("utf-8", "replace")] if self.path.is_file() else []
        self._size = sum(map(len, self._parts))
        self._changed = False

    def add(self, heading: str, text: str, failed: bool) -> None:
        if self._size > MOST_CHARACTERS + failed * ROOM_FOR_ERRORS:
            return
        entry = f"--- {heading}\n{text.rstrip()}\n"
        if self._size <= MOST_CHARACTERS < self._size + len(entry):
            entry += FULL
        self._parts.append(entry)
        self._size += len(entry)
        self._changed = True

    def write(self) -> None:
        if self._changed:
            write_atomically(self.path, "".join(self._parts).encode(errors="replace"))
            self._changed = False
