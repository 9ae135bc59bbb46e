"""Headless Chromium, driven through its DevTools pipe."""

import base64
import itertools
import json
import os
import shutil
import socket
import subprocess
from contextlib import contextmanager

NAMES = ("chromium", "chromium-browser", "google-chrome")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --hide-scrollbars --remote-debugging-pipe"
)
PATIENCE_SECONDS = 120


def find_chromium():
    return next(filter(None, map(shutil.which, NAMES)), None)


@contextmanager
def open_browser(profile):
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    command = [find_chromium(), *FLAGS.split(), *as_root, f"--user-data-dir={profile}"]
    ours, theirs = socket.socketpair()
    ours.settimeout(PATIENCE_SECONDS)
    # Chromium reads commands from descriptor 3, and answers on 4.
    process = subprocess.Popen(
        ["sh", "-c", 'exec "$@" 3<&0 4>&0 </dev/null', "sh", *command],
        stdin=theirs,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    theirs.close()
    try:
        yield Browser(ours)
    finally:
        ours.close()
        process.terminate()
        process.wait()


class Browser:
    """One tab. `requests` and `complaints` are those of the page last visited."""

    def __init__(self, pipe):
        self._pipe, self._received = pipe, b""
        self._numbers, self._session, self._events = itertools.count(1), {}, []
        tab = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **tab)
        for domain in ("Page", "Network", "Log", "Runtime"):
            self.call(f"{domain}.enable")

    def visit(self, page, width=1000):
        self.resize(width)
        self._events.clear()
        assert "errorText" not in self.call("Page.navigate", url=page.absolute().as_uri())
        while not self._heard("Page.loadEventFired"):
            self._events.append(self._receive())

    def resize(self, width):
        size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)

    @property
    def requests(self):
        urls = [event["request"]["url"] for event in self._heard("Network.requestWillBeSent")]
        return [url for url in urls if not url.startswith("data:")]

    @property
    def complaints(self):
        kinds = ("Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown")
        return [event for kind in kinds for event in self._heard(kind)]

    def value(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        return answer["result"]["value"]

    def screenshot(self, path, height=None):
        width = self.value("innerWidth")
        height = height or self.value("document.documentElement.scrollHeight")
        clip = {"x": 0, "y": 0, "width": width, "height": height, "scale": 1}
        picture = self.call("Page.captureScreenshot", clip=clip, captureBeyondViewport=True)
        path.write_bytes(base64.b64decode(picture["data"]))

    def call(self, method, **params):
        number = next(self._numbers)
        message = {"id": number, "method": method, "params": params} | self._session
        self._pipe.sendall(json.dumps(message).encode() + b"\0")
        while (answer := self._receive()).get("id") != number:
            self._events.append(answer)
        assert "error" not in answer, answer
        return answer["result"]

    def _heard(self, method):
        return [event["params"] for event in self._events if event.get("method") == method]

    def _receive(self):
        while b"\0" not in self._received:
            more = self._pipe.recv(2**20)
            assert more, "Chromium has ended"
            self._received += more
        message, _, self._received = self._received.partition(b"\0")
        return json.loads(message)
