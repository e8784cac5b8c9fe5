import numpy as np
import pytest
from affine import Affine
from matplotlib.colors import to_hex

from cssnmf_cli import InputError, unmix
from cssnmf_cli.io.result.palette import Style
from cssnmf_cli.report.notebook import draw_result, summary_html
from tests.io.cube_files import write_raster
from tests.pipeline import scenes
from tests.report.page import parse

NAMES = ("</td><script>", r"$\notmath{$", "_hump")


def unmixed(tmp_path, *cubes):
    given = tmp_path / "given.csv"
    np.savetxt(given, scenes.spectra().T, delimiter=",", header=",".join(NAMES), comments="")
    return unmix(list(cubes), endmembers=given)


def test_the_figure_has_the_spectra_and_the_maps_in_the_reports_colours(tmp_path):
    result = unmixed(tmp_path, scenes.mixture(), scenes.mixture(9, 14))
    figure = draw_result(result, 1)
    maps = [axes for axes in figure.axes if axes.images]
    legend = figure.axes[0].get_legend().get_texts()
    for index, (line, axes) in enumerate(zip(figure.axes[0].lines, maps, strict=True)):
        (image,) = axes.images
        np.testing.assert_array_equal(line.get_ydata(), result.endmembers[index])
        np.testing.assert_array_equal(image.get_array(), result.cubes[1].read()[..., index])
        assert line.get_color() == to_hex(image.cmap(1.0)) == Style.of(index).colour
        assert axes.get_title() == legend[index].get_text() == f"{index + 1}  {NAMES[index]}"
    assert figure._repr_png_().startswith(b"\x89PNG")  # which fails if a name is read as TeX
    with pytest.raises(InputError, match="its cubes are 0 to 1"):
        draw_result(result, 2)


def test_a_list_of_spectra_is_drawn_in_its_order(tmp_path):
    result = unmixed(tmp_path, scenes.mixture().reshape(-1, scenes.BANDS))
    shown = [axes.lines[0].get_ydata() for axes in draw_result(result).axes[1:]]
    np.testing.assert_array_equal(np.transpose(shown), result.abundances)


def test_the_summary_has_the_amounts_and_names_stay_text(tmp_path):
    result = unmixed(tmp_path, scenes.mixture())
    rows = parse(summary_html(result)).all("tr")[1:]
    for row, name, area in zip(rows, NAMES, result.areas, strict=True):
        assert row.all("bdi")[0].text == name
        share, pixels = (float(cell.text.split()[0]) for cell in row.all("td")[1:])
        assert (share, pixels) == pytest.approx((100 * area.share, area.pixels), abs=0.051)


def test_the_figure_has_map_coordinates_and_no_line_doubles_back(tmp_path):
    place = {"crs": "EPSG:32632", "transform": Affine(30, 0, 500_000, 0, -30, 4_000_000)}
    scene = write_raster(tmp_path / "scene.tif", scenes.mixture(), **place)
    overlapping = np.r_[np.linspace(400, 1000, 8), np.linspace(900, 2400, scenes.BANDS - 8)]
    figure = draw_result(unmix(scene, endmembers=scenes.spectra(), wavelengths_nm=overlapping))
    spectra, first = figure.axes[:2]
    assert spectra.get_ylabel()
    assert np.nanmin(np.diff(spectra.lines[0].get_xdata())) > 0
    assert (first.get_xlabel(), first.get_ylabel()) == ("Easting (m)", "Northing (m)")
    assert first.get_xlim() == (500_000, 500_000 + 30 * scenes.COLUMNS)
    assert first.get_ylim() == (4_000_000 - 30 * scenes.ROWS, 4_000_000)
    (bar,) = first.artists
    assert bar.txt_label.get_text() == f"{bar.size_bar.get_children()[0].get_width():g} m"
