"""Drives Chromium over a pair of pipes, in real time."""

import json
import os
import shutil
import subprocess
import time
from contextlib import contextmanager

import pytest

FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking"
    " disable-component-update disable-sync"
    + " no-sandbox"
    * (hasattr(os, "geteuid") and os.geteuid() == 0)
)


class Tab:
    def __init__(self, process):
        self._process, self._unread, self._count, self._session = process, b"", 0, {}
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", **target, flatten=True)

    def send(self, method, **params):
        self._count += 1
        message = {"id": self._count, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        while True:
            while b"\0" not in self._unread:
                more = self._process.stdout.read(1 << 16)
                assert more, "Chromium has ended"
                self._unread += more
            reply, self._unread = self._unread.split(b"\0", 1)
            if (reply := json.loads(reply)).get("id") == self._count:
                return reply.get("result", {})

    def value(self, script):
        reply = self.send("Runtime.evaluate", expression=script, returnByValue=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def wait_for(self, condition):
        deadline = time.monotonic() + 60
        while True:
            reply = self.send("Runtime.evaluate", expression=f"Boolean({condition})")
            if reply.get("result", {}).get("value") is True:
                return
            assert time.monotonic() < deadline, condition
            time.sleep(0.02)

    def go(self, page):
        self.send("Page.navigate", url=page.as_uri())
        self.wait_for(f"location.href === {page.as_uri()!r} && document.readyState === 'complete'")

    def back(self):
        history = self.send("Page.getNavigationHistory")
        entry = history["entries"][history["currentIndex"] - 1]
        self.send("Page.navigateToHistoryEntry", entryId=entry["id"])
        self.wait_for(f"location.href === {entry['url']!r} && document.readyState === 'complete'")

    def resize(self, width, height):
        """A narrow one is a phone's, with a screen to touch."""
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 640}
        self.send("Emulation.setDeviceMetricsOverride", **size)
        self.send("Emulation.setTouchEmulationEnabled", enabled=width < 640)

    def texts(self, query):
        """Of the elements that are shown."""
        found = f"[...document.querySelectorAll({query!r})]"
        return self.value(f"{found}.filter((e) => e.checkVisibility()).map((e) => e.textContent)")

    def point_at(self, x, y):
        self.send("Input.dispatchMouseEvent", type="mouseMoved", x=x, y=y)

    def drag(self, start, end):
        steps = [("mousePressed", start), ("mouseMoved", end), ("mouseReleased", end)]
        for kind, (x, y) in steps:
            self.send("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=1)

    def touch(self, *places):
        """A tap at one place, or a finger drawn through several."""
        for step, (x, y) in enumerate(places):
            kind = "touchMove" if step else "touchStart"
            self.send("Input.dispatchTouchEvent", type=kind, touchPoints=[{"x": x, "y": y}])
        self.send("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])


@contextmanager
def opened(page, profile):
    chromium = shutil.which("chromium") or pytest.skip("chromium is not installed")
    flags = [f"--{flag}" for flag in f"{FLAGS} remote-debugging-pipe window-size=1280,800".split()]
    # Chromium reads descriptor 3, and writes 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", chromium, *flags]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([*command, f"--user-data-dir={profile}"], **pipes) as process:
        try:
            tab = Tab(process)
            tab.go(page)
            yield tab
        finally:
            process.terminate()
