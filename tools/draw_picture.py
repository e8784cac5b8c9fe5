"""Take the README's picture: a report's scene, its materials' maps, and a mixed pixel.

Usage: python -m tools.draw_picture RESULT PNG
"""

import io
import sys

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

from cssnmf_cli import load_result
from tests.report.browser import MISSING, find_browser, launch


def draw(folder: str, target: str) -> None:
    result = load_result(folder)
    abundances = np.nan_to_num(result.abundances)
    mixed = np.unravel_index(np.sort(abundances)[..., -3].argmax(), abundances.shape[:2])
    with sync_playwright() as playwright, launch(playwright) as browser:
        page = browser.new_page(viewport={"width": 1120, "height": 670}, offline=True)
        page.goto((result.folder / "report.html").resolve().as_uri())
        for name, index in zip(("row", "column"), mixed, strict=True):
            page.fill(f"[name={name}]", str(index + 1))
            page.locator(f"[name={name}]").blur()
        page.evaluate("scrollTo(0, 0)")
        clip = page.locator(".cube").bounding_box()
        last = page.locator(".maps .abundance").last.bounding_box()
        height = last["y"] + last["height"] - clip["y"] + 18
        clip |= {"x": 0, "y": clip["y"] - 12, "width": 1120, "height": height}
        shot = page.screenshot(full_page=True, clip=clip)
    Image.open(io.BytesIO(shot)).convert("RGB").save(target, optimize=True)


if __name__ == "__main__":
    if not find_browser():
        sys.exit(f"The picture {MISSING}.")
    draw(*sys.argv[1:])
