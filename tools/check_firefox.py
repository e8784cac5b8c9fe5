"""Open a report in Firefox, point at a pixel, and compare what it shows with the GeoTIFF.

Usage: python -m tools.check_firefox RESULT PNG

Playwright drives only its own build of Firefox, so this speaks Marionette, which every build has.
"""

import base64
import json
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from cssnmf_cli import load_result

_SECONDS = 90
# Firefox picks a free port, and looks up no host.
_PREFERENCES = {
    "marionette.port": 0,
    "network.dns.disabled": True,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
}
_IMAGE = """const image = document.querySelector(".stage img");
image.scrollIntoView({ block: "center" });
return image.getBoundingClientRect().toJSON();"""
_PANEL = """
const all = (selector) => [...document.querySelector(".pixel").querySelectorAll(selector)];
return [all("input").map((each) => Number(each.value)),
  all(".value").map((each) => Number(each.textContent)),
  all(".plot path").map((each) => each.getTotalLength())];"""


class Marionette:
    """Each message is JSON, after its length and a colon."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection, self._answers = connection, connection.makefile("rb")
        self._receive()  # the greeting

    def __call__(self, command: str, **parameters: object) -> Any:
        message = json.dumps([0, 1, f"WebDriver:{command}", parameters]).encode()
        self._connection.sendall(b"%d:%s" % (len(message), message))
        *_, error, answer = self._receive()
        if error:
            sys.exit(f"Firefox failed at {command}: {error['message']}")
        return answer.get("value", answer)

    def _receive(self) -> Any:
        length = b""
        while (byte := self._answers.read(1)) not in (b":", b""):
            length += byte
        return json.loads(self._answers.read(int(length)))


@contextmanager
def firefox(program: str) -> Iterator[Marionette]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        lines = (f'user_pref("{k}", {json.dumps(v)});\n' for k, v in _PREFERENCES.items())
        Path(profile, "user.js").write_text("".join(lines))
        words = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
        port, deadline = Path(profile, "MarionetteActivePort"), time.monotonic() + _SECONDS
        with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as own:
            try:
                while not (port.exists() and port.read_text()):
                    if own.poll() is not None or time.monotonic() > deadline:
                        sys.exit("Firefox did not start.")
                    time.sleep(0.2)
                address = ("127.0.0.1", int(port.read_text()))
                with socket.create_connection(address, _SECONDS) as connection:
                    yield Marionette(connection)
            finally:
                own.terminate()


def check(program: str, folder: str, target: str) -> None:
    """The result must be small enough for its page to hold every pixel."""
    result = load_result(folder)
    abundances = result.abundances
    row, column = np.unravel_index(np.nanargmin(abundances.max(axis=2)), abundances.shape[:2])
    with firefox(program) as ask:
        version = ask("NewSession")["capabilities"]["browserVersion"]
        ask("SetTimeouts", implicit=1000 * _SECONDS)
        ask("Navigate", url=(result.folder / "report.html").resolve().as_uri())
        ask("FindElement", using="css selector", value=".scripted")
        box = ask("ExecuteScript", script=_IMAGE, args=[])
        x = box["x"] + box["width"] * (column + 0.5) / abundances.shape[1]
        y = box["y"] + box["height"] * (row + 0.5) / abundances.shape[0]
        move = {"type": "pointerMove", "x": round(x), "y": round(y)}
        ask("PerformActions", actions=[{"type": "pointer", "id": "mouse", "actions": [move]}])
        place, fractions, lines = ask("ExecuteScript", script=_PANEL, args=[])
        Path(target).parent.mkdir(parents=True, exist_ok=True)
        Path(target).write_bytes(base64.b64decode(ask("TakeScreenshot", full=False)))
    np.testing.assert_array_equal(place, [row + 1, column + 1])
    np.testing.assert_allclose(fractions, abundances[row, column], atol=5.01e-4)
    np.testing.assert_array_less(0, lines, "the spectrum, its fit and the residual are drawn")
    print(f"Firefox {version} shows row {row + 1}, column {column + 1} correctly: see {target}.")


if __name__ == "__main__":
    if not (found := shutil.which("firefox-esr") or shutil.which("firefox")):
        sys.exit("This check needs Firefox (Debian: apt-get install firefox-esr).")
    check(found, *sys.argv[1:])
