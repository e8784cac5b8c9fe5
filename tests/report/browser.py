"""Chromium, kept to local files, for the tests and for the README's picture."""

import os
import shutil

_NAMES = ("chromium", "chromium-browser", "google-chrome")
MISSING = "needs Chromium on the PATH (Debian: apt-get install chromium), or CSSNMF_BROWSER"


def find_browser():
    names = [os.environ["CSSNMF_BROWSER"]] if os.environ.get("CSSNMF_BROWSER") else _NAMES
    return next(filter(None, map(shutil.which, names)), None)


def launch(playwright):
    flags = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]
    return playwright.chromium.launch(executable_path=find_browser(), args=flags)
