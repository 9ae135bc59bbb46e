"""The process that ends a local Ray, when the driver asks for it or has gone.

Ray's processes are suspended before they are killed, so whoever begins must live to finish. The
driver may be killed at any moment, and the host may be stuck in a call to Ray or die with it.
"""

import os
import threading
from pathlib import Path

import psutil

from distopt.ray_backend.processes import end_group, is_alive

DRIVER_POLL_SECONDS = 0.5


def main(driver: int, host: int, folder: str) -> None:
    """The driver asks by writing to our input, which also closes when it goes."""
    reader = threading.Thread(target=os.read, args=(0, 1), daemon=True)
    reader.start()
    try:
        # The pipe does not close while a fork of the driver lives.
        process = psutil.Process(driver)
        while reader.is_alive() and is_alive(process):
            reader.join(DRIVER_POLL_SECONDS)
    finally:
        end_group(host, Path(folder))
