"""Open a page in headless Chromium, and hear what it does through the DevTools protocol."""

import json
import os
import shutil
import subprocess
from dataclasses import dataclass

import pytest

NAMES = ("chromium", "chromium-browser", "google-chrome")
FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--remote-debugging-pipe",
)


@dataclass
class Visit:
    requests: list  # URLs, but for the page's own and those that hold their data
    complaints: list  # console messages and exceptions
    value: object


class Browser:
    def __init__(self, profile):
        program = next(filter(None, map(shutil.which, NAMES)), None)
        if program is None:
            pytest.skip(f"no browser on PATH (looked for {', '.join(NAMES)})")
        flags = [*FLAGS, f"--user-data-dir={profile}"]
        if os.geteuid() == 0:  # Chromium does not start as root with its sandbox on
            flags.append("--no-sandbox")
        # The protocol runs over descriptors 3 and 4.
        shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
        self._process = subprocess.Popen(
            [*shell, program, *flags], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self._unread, self._events, self._session = b"", [], {}

    def close(self):
        self._process.terminate()
        self._process.communicate()

    def visit(self, path, expression):
        """Load the file, then evaluate the JavaScript in it."""
        self._session = {}
        target = self._call("Target.createTarget", url="about:blank")
        self._session = self._call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Network", "Log", "Runtime"):
            self._call(f"{domain}.enable")
        self._call("Page.setLifecycleEventsEnabled", enabled=True)
        self._events = []
        loader = self._call("Page.navigate", url=path.as_uri())["loaderId"]
        while not any(
            (stage["loaderId"], stage["name"]) == (loader, "load")
            for stage in self._heard("Page.lifecycleEvent")
        ):
            self._events.append(self._receive())
        result = self._call("Runtime.evaluate", expression=expression, returnByValue=True)
        urls = [event["request"]["url"] for event in self._heard("Network.requestWillBeSent")]
        return Visit(
            [url for url in urls if url != path.as_uri() and not url.startswith("data:")],
            self._heard("Log.entryAdded", "Runtime.exceptionThrown", "Runtime.consoleAPICalled"),
            result["result"].get("value"),
        )

    def _heard(self, *methods):
        return [event["params"] for event in self._events if event["method"] in methods]

    def _call(self, method, **parameters):
        request = {"id": 1, "method": method, "params": parameters, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        self._process.stdin.flush()
        while "id" not in (message := self._receive()):
            self._events.append(message)
        assert "error" not in message, message
        return message["result"]

    def _receive(self):
        while b"\0" not in self._unread:
            piece = self._process.stdout.read1()
            assert piece, "the browser ended"
            self._unread += piece
        message, self._unread = self._unread.split(b"\0", 1)
        return json.loads(message)
