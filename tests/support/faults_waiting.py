import json
import time
from contextlib import suppress


def wait_for(condition, what, seconds=300):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.1)
    return value


def committed_evaluations(folder):
    with suppress(FileNotFoundError):
        return json.loads((folder / "result.json").read_text())["counts"]["evaluations"]
    return 0
