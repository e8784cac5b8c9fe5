import json

import numpy as np
import pytest
from affine import Affine
from matplotlib.colors import to_rgb

from cssnmf_cli import __version__, load_result
from cssnmf_cli.io.result import overview
from cssnmf_cli.io.result.palette import Style, rgb
from cssnmf_cli.report.result_page import write_report
from tests.io.cube_files import listed, write_raster
from tests.pipeline import scenes
from tests.pipeline.scenes import QUICK_FLAGS, cssnmf, mixture, read_map, write_scene
from tests.report.page import read_page

COLOUR_VIEW = "A colour view of the scene"


def report(folder, *arguments, status=0):
    cssnmf("unmix", *arguments, "-o", folder / "out", status=status)
    return read_page(folder / "out/report.html")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The page and the result of a run that chose its rank, and left out two bands and a pixel."""
    folder, cube = tmp_path_factory.mktemp("report"), mixture()
    cube[2, 3] = np.nan
    page = report(folder, write_scene(folder / "scene.img", cube), "--exclude-nm", "1100-1300")
    return page, load_result(folder / "out")


@pytest.fixture
def given(tmp_path):
    return ["--endmembers", scenes.write_spectra(tmp_path / "given.csv")]


def test_warnings_come_first_and_the_command_last(run):
    page, result = run
    assert [heading.text for heading in page.all("h2")] == [
        "1 warning about the input",
        "Maps",
        "Spectra",
        "Each material",
        "To correct this result",
        "How the materials were found",
        "For a paper",
        "To repeat this run",
    ]
    assert tuple(item.text for item in page.all("warnings")[0].all("li")) == result.warnings
    assert page.all("pre")[-1].text == result.command
    assert f"{100 * result.relative_error:.2f} %" in page.all("facts")[0].text


def test_each_material_has_its_map_its_spectrum_and_one_colour(run):
    page, result = run
    together = page.described("The spectra of all the materials")[0].all("line")
    assert len(page.all("card")) == len(together) == result.rank == 3
    for index, card in enumerate(page.all("card")):
        colour, (line,) = Style.of(index).colour, card.all("line")
        figure = page.all("abundance")[index]
        assert result.names[index] in figure.all("figcaption")[0].text
        assert result.names[index] in card.all("h3")[0].text
        assert f"{result.pure_pixel_counts[index]} pure pixels" in card.text
        assert line.attributes["stroke"] == together[index].attributes["stroke"] == colour
        assert colour in figure.all("bar")[0].attributes["style"]
        assert colour in card.all("shade")[0].attributes["style"]

        across, down = np.vstack(line.strokes).T
        assert np.corrcoef(across, result.bands.wavelengths_nm)[0, 1] > 0.9999
        assert np.corrcoef(down, result.endmembers[index])[0, 1] < -0.9999

        pale, full = rgb(Style.of(index).scale).astype(int)
        abundance, pixels = result.abundances[..., index], figure.all("img")[0].pixels
        valid = np.isfinite(abundance)
        np.testing.assert_array_equal(pixels[..., 3] > 0, valid)
        expected = pale + abundance[valid][:, None] * (full - pale)
        np.testing.assert_allclose(pixels[valid][:, :3], expected, atol=2)


def test_a_line_breaks_where_bands_were_left_out(run):
    assert all(list(map(len, each.all("line")[0].strokes)) == [7, 7] for each in run[0].all("card"))


def test_the_pure_pixels_and_the_residual_are_where_the_maps_have_them(run):
    page, result = run
    labels = read_map(result.folder, "pure_pixels")
    shown = page.described("Where the pure pixels are")[0].pixels[..., :3]
    for index in range(result.rank):
        coloured = (shown == rgb([Style.of(index).colour])).all(axis=2)
        np.testing.assert_array_equal(coloured, labels == index + 1)
    residual = read_map(result.folder, "residual")
    lightness = page.described("The residual of each pixel")[0].pixels[..., :3].sum(axis=2)
    valid = np.isfinite(residual)
    assert np.corrcoef(lightness[valid], residual[valid])[0, 1] > 0.95
    assert np.median(lightness) < 255  # noise alone must not look like a missing material


def test_the_rank_curve_and_the_solvers_curves(run):
    page, result = run
    (curve,) = page.described("The error for each number of materials")[0].all("line")[0].strokes
    assert len(curve) == len(result.rank_choice["ranks"])
    assert "The dot marks the choice of 3" in page.text
    for description in "The trace at each iteration", "Mu at each iteration":
        assert len(page.described(description)[0].all("line")[0].strokes[0]) > 10


@pytest.mark.parametrize(
    ("wavelengths", "note", "red"),
    [
        (listed(range(400, 720, 20)), "True colour: 640, 540, 460 nm", 12),
        (listed(range(1000, 2600, 100)), "False colour: 2200, 1500, 1200 nm", 12),
        (None, "False colour: bands 13, 6, 3", 12),
    ],
)
def test_the_colour_view_says_what_it_shows(tmp_path, wavelengths, note, red):
    cube = write_scene(tmp_path / "scene.img", wavelength=wavelengths)
    page = report(tmp_path, cube, *QUICK_FLAGS)
    assert note in page.text
    assert ("Band number" in page.text) == (wavelengths is None)
    shown = page.described(COLOUR_VIEW)[0].pixels[..., 0]
    assert np.corrcoef(shown.ravel(), mixture()[..., red].ravel())[0, 1] > 0.95


def test_a_cube_too_large_to_read_again_is_drawn_from_the_fit(tmp_path, given, monkeypatch):
    cube = write_scene(tmp_path / "scene.img")
    measured = report(tmp_path, cube, *given).described(COLOUR_VIEW)[0].pixels
    monkeypatch.setattr(overview, "_MOST_VALUES_TO_READ", 0)
    page = report(tmp_path, cube, *given, "--overwrite")
    assert "Drawn from the fit" in page.text
    assert np.abs(page.described(COLOUR_VIEW)[0].pixels - measured).mean() < 5


@pytest.mark.parametrize("kind", ["nnls", "fcls", "hard"])
def test_given_endmembers_have_no_pure_pixels_and_no_solver(tmp_path, given, kind):
    page = report(tmp_path, write_scene(tmp_path / "scene.img"), *given, "--abundances", kind)
    assert [card.all("bdi")[0].text for card in page.all("card")] == ["rise", "fall", "hump"]
    assert not page.all("shade")
    assert "pure pixel" not in page.text.lower()
    assert "solver" not in page.text


@pytest.mark.parametrize(
    ("shape", "note"),
    [((300, 8, 16), "6 strips, from left to right"), ((200, 16), "Each cell is a spectrum")],
)
def test_a_long_image_or_a_list_is_folded_and_loses_no_pixel(tmp_path, shape, note):
    count = np.prod(shape[:-1])
    np.save(tmp_path / "long.npy", mixture(count // 8, 8).reshape(shape))
    page = report(tmp_path, tmp_path / "long.npy", *QUICK_FLAGS)
    shown = page.described(COLOUR_VIEW)[0].pixels[..., 3] > 0
    assert note in page.text
    assert shown.sum() == count
    assert max(shown.shape) < 1.5 * min(shown.shape)


def test_a_large_scene_of_noise_stays_under_five_megabytes(tmp_path):
    """Noise, because it is what PNG compresses least."""
    random = np.random.default_rng(0)
    spectra = 0.05 + np.eye(12, scenes.BANDS)
    given = scenes.write_spectra(tmp_path / "given.csv", spectra, list("abcdefghijkl"))
    cube = random.random((1000, 1000, scenes.BANDS), np.float32)
    page = report(
        tmp_path,
        write_scene(tmp_path / "noise.img", cube),
        *("--endmembers", given, "--abundances", "nnls"),
    )
    assert (tmp_path / "out/report.html").stat().st_size < 5_000_000
    assert "one row and column in 3" in page.text
    assert {image.pixels.shape for image in page.all("img")} == {(334, 334, 4)}


def test_a_batch_lists_every_cube_and_draws_the_first_and_the_worst(tmp_path, given):
    arrays = [mixture(seed=seed) for seed in range(8)]
    arrays[7][..., 0] += 0.05
    cubes = [write_scene(tmp_path / f"day{day}.img", array) for day, array in enumerate(arrays)]
    (tmp_path / "day1.img").unlink()
    page = report(tmp_path, *cubes, *given, status=1)
    assert page.all("h1")[0].text == "3 materials in 7 cubes"
    rows = page.all("cubes")[0].all("tr")[1:]
    assert [row.all("td")[0].text for row in rows] == [f"day{day}" for day in range(8)]
    assert ["Failed" in row.text for row in rows] == [day == 1 for day in range(8)]
    drawn = [name.text for heading in page.all("h2") for name in heading.all("bdi")]
    assert drawn == ["day0", "day2", "day3", "day4", "day5", "day7"]
    assert len(page.described("The abundance of hump")) == len(drawn)
    links = [each.attributes["href"] for each in page.all("jump")[0].all("a")[:8]]
    assert links[:3] + links[6:] == ["#maps-1", "#cube-2", "#maps-2", "#cube-7", "#maps-6"]
    strokes = page.described("The amount of fall in each cube")[0].all("line")[0].strokes
    assert list(map(len, strokes)) == [1, 6]


def test_the_plausible_ranks_the_doubts_and_the_areas_come_first(tmp_path):
    place = {"crs": "EPSG:32632", "transform": Affine(3, 0, 500_000, 0, -3, 4_000_000)}
    report(tmp_path, write_raster(tmp_path / "scene.tif", mixture(), **place))
    record = scenes.record(out := tmp_path / "out")
    record["rank_choice"]["plausible"] = [2, 5]
    record |= {"doubts": ["Two are <alike>."], "warnings": ["A band is bad.", "Two are <alike>."]}
    (out / "run.json").write_text(json.dumps(record))
    write_report(out)
    page = read_page(out / "report.html")
    first = page.text.partition("Maps")[0]
    assert "2 to 5 are plausible" in first
    assert (
        "1 warning about the result Two are <alike>. 1 warning about the input A band is" in first
    )
    assert "A band is bad. Material" in first
    for row, area in zip(page.all("areas")[0].all("tr")[1:], load_result(out).areas, strict=True):
        shown = [float(each.replace(",", "")) for each in row.all("td")[-1].text.split("±")]
        assert row.text in first
        assert shown == pytest.approx([area.area_m2, area.area_m2_sd], abs=area.area_m2 / 1000)


def test_a_batch_shows_how_each_amount_changes(tmp_path, given):
    arrays = [mixture(seed=seed) for seed in range(3)]
    rise, fall, _ = scenes.spectra()
    arrays[1][:, :2] += fall - rise
    arrays[2][:, :5] += fall - rise
    cubes = [write_scene(tmp_path / f"day{day}.img", array) for day, array in enumerate(arrays)]
    page = report(tmp_path, *cubes, *given)
    rows = page.all("amounts")[0].all("tr")[2:]
    changes = [[float(c.text.replace("\u2212", "-")) for c in row.all("small")] for row in rows]
    np.testing.assert_allclose(changes, [[-24, 24, 0], [-36, 36, 0]], atol=0.5)
    (line,) = page.described("The amount of fall in each cube")[0].all("line")[0].strokes
    rises = -np.diff(line[:, 1])
    assert rises[0] > 0
    assert rises[1] / rises[0] == pytest.approx(1.5, abs=0.05)
    red, _, blue, _ = page.described("The change of fall")[0].pixels.transpose(2, 0, 1)
    assert (red - blue)[:, :5].min() > 100
    assert np.abs(red - blue)[:, 5:].max() < 50


def test_a_page_of_many_materials_and_cubes_stays_under_five_megabytes(tmp_path):
    random, count = np.random.default_rng(0), 60
    given = tmp_path / "given.csv"
    header = ",".join(f"material {k}" for k in range(count))
    np.savetxt(given, random.random((700, count)), delimiter=",", header=header, comments="")
    for day in range(3):
        np.save(tmp_path / f"{day}.npy", random.random((60, 80, 700), np.float32))
    flags = ("--endmembers", given, "--abundances", "hard")
    page = report(tmp_path, *sorted(tmp_path.glob("*.npy")), *flags)
    assert 4_000_000 < (tmp_path / "out/report.html").stat().st_size < 5_000_000
    assert "of the 4,800 pixels, evenly spread" in page.text


def test_no_two_materials_look_alike():
    styles = [Style.of(index) for index in range(12)]
    assert len({style.colour for style in styles}) == 12
    assert styles[0].dash != styles[6].dash


def test_every_badge_has_the_contrast_that_wcag_asks_for():
    def luminance(colour):
        levels = np.array(to_rgb(colour))
        linear = np.where(levels <= 0.03928, levels / 12.92, ((levels + 0.055) / 1.055) ** 2.4)
        return linear @ (0.2126, 0.7152, 0.0722) + 0.05

    for style in map(Style.of, range(12)):
        darker, lighter = sorted(map(luminance, (style.colour, style.ink)))
        assert lighter / darker >= 4.5


def test_the_methods_tell_what_this_run_did_and_no_more(tmp_path, given):
    def methods(folder):
        page = read_page(tmp_path / folder / "report.html")
        return page.all("methods")[0].text, page.text

    cube = write_scene(tmp_path / "scene.img")
    scenes.cssnmf("unmix", cube, "-o", tmp_path / "found", *QUICK_FLAGS)
    paragraph, page = methods("found")
    assert f"cssnmf {__version__}" in paragraph
    assert "extracted by" in paragraph
    assert "CSSNMF; Pan et al." in paragraph
    assert "A Provably-Correct and Robust Convex Model" in page

    report(tmp_path, cube, *given, "--baseline", "--bin", 2)
    scenes.cssnmf("edit", tmp_path / "out", "-o", tmp_path / "edited", "--merge", "1,2")
    scenes.cssnmf("apply", tmp_path / "edited", cube, "-o", tmp_path / "applied")
    paragraph, page = methods("applied")
    for done in ("supplied (given.csv)", "baseline", "2 \u00d7 2", "rise and fall were merged"):
        assert done in paragraph
    assert "applied without change" in paragraph
    assert not any(word in page for word in ("convex", "CSSNMF", "Gillis"))
