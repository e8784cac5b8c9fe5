"""Draw the README's picture: a cube, the spectra that were found in it, and their maps.

Usage: python tools/draw_picture.py CUBE RESULT PNG
"""

import base64
import io
import sys

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from cssnmf_cli import load_result, open_cube
from cssnmf_cli.io.result.palette import Style
from cssnmf_cli.report.cube_views import cube_views
from cssnmf_cli.report.pictures import Picture


def show(axes: Axes, picture: Picture, title: str) -> None:
    png = base64.b64decode(picture.address.partition(",")[2])
    axes.imshow(Image.open(io.BytesIO(png)).convert("RGB"))
    axes.set(xticks=[], yticks=[])
    axes.set_title(title, fontsize=10)
    axes.spines[:].set_color("#c5cbd1")


def draw(cube: str, folder: str, target: str) -> None:
    result = load_result(folder)
    views = cube_views(result, result.cubes[0], open_cube(cube), max_pixels=250_000)
    figure = Figure(figsize=(9.6, 2.5), dpi=100, layout="constrained")
    across = -(-result.rank // 2)
    grid = figure.add_gridspec(2, 2 + across, width_ratios=[across, 1.3 * across, *[1] * across])
    show(figure.add_subplot(grid[:, 0]), views.colour, "A simulated cube")
    spectra = figure.add_subplot(grid[:, 1], xlabel="Wavelength (nm)")
    spectra.set_title("The materials that cssnmf finds", fontsize=10)
    spectra.spines[["top", "right"]].set_visible(False)
    for index, picture in enumerate(views.abundances):
        spectra.plot(result.bands.wavelengths_nm, result.endmembers[index], Style.of(index).colour)
        axes = figure.add_subplot(grid[index // across, 2 + index % across])
        show(axes, picture, f"Map {index + 1}: {100 * result.shares[index]:.0f} %")
    spectra.set_ylim(bottom=0)
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png")
    Image.open(drawn).convert("RGB").quantize(256, kmeans=1).save(target, optimize=True)


if __name__ == "__main__":
    draw(*sys.argv[1:])
