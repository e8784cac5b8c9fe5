"""The report as a reader uses it."""

import io
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from affine import Affine
from PIL import Image

from cssnmf_cli import Cube, load_result
from cssnmf_cli.io.result import overview
from cssnmf_cli.io.result.palette import Style, rgb
from cssnmf_cli.report import result_page
from cssnmf_cli.report.result_page import write_report
from tests.io.cube_files import write_raster
from tests.pipeline import scenes
from tests.pipeline.scenes import BANDS, COLUMNS, ROWS, cssnmf, mixture, read_map, write_scene

NAMES = ("</script><b>", "<!--<script>", "it's $HOME")
GRID = Affine(2, 0, 500_000, 0, -2, 4_000_000)
ODD, ODD_BAND = (7, 16), 5


def unmixed(folder, *arguments, names=("rise", "fall", "hump")):
    given = scenes.write_spectra(folder / "given.csv", names=names)
    cssnmf("unmix", *arguments, "--endmembers", given, "-o", folder / "out")
    return folder / "out"


@pytest.fixture(scope="module")
def cube():
    """Unevenly lit, with a pixel that has no data and one that has a spike."""
    values = mixture() * np.linspace(0.5, 1.5, ROWS, dtype=np.float32)[:, None, None]
    values[2, 3] = np.nan
    values[(*ODD, ODD_BAND)] += 0.1
    return values


@pytest.fixture(scope="module")
def out(tmp_path_factory, cube):
    folder = tmp_path_factory.mktemp("browser") / "Bob's #1 50% $(true)"
    folder.mkdir()
    write_raster(folder / "scene.tif", cube, crs="EPSG:32632", transform=GRID)
    given = folder / "given.csv"
    lines = [",".join(map(str, [band, *row])) for band, row in enumerate(scenes.spectra().T, 1)]
    given.write_text("\n".join([",".join(["band", *NAMES]), *lines]))
    cssnmf("unmix", folder / "scene.tif", "--endmembers", given, "-o", folder / "out")
    return folder / "out"


def spot(page, cell, frame=".stage"):
    """The screen's x and y at the middle of a picture's (row, column)."""
    image = page.locator(f"{frame} img").last
    page.locator(f"{frame} .frame").last.scroll_into_view_if_needed()
    box = image.bounding_box()
    return [
        box[start] + box[side] * (at + 0.5) / int(image.get_attribute(side))
        for start, side, at in (("x", "width", cell[1]), ("y", "height", cell[0]))
    ]


def place(page):
    return tuple(int(page.input_value(f"[name={name}]")) - 1 for name in ("row", "column"))


def numbers(page, selector):
    return [float(text.lstrip("± ")) for text in page.locator(selector).all_text_contents()]


def assert_shows(page, folder, pixel):
    assert place(page) == pixel
    wanted = read_map(folder)[pixel]
    np.testing.assert_allclose(numbers(page, ".pixel .value"), wanted, atol=5.01e-4)
    (residual,) = numbers(page, ".pixel .residual")
    assert residual == pytest.approx(read_map(folder, "residual")[pixel], rel=5.1e-3)


def spectrum_and_fit(page):
    """As a reader gets them with the keyboard, band by band."""
    page.focus(".pixel .charts")
    values = []
    for key in ["Home", *["ArrowRight"] * (BANDS - 1)]:
        page.keyboard.press(key)
        values.append(numbers(page, ".spectrum-value, .fit-value"))
    return np.array(values).T


def test_a_long_list_of_materials_shows_the_pixels_main_one(visit, tmp_path):
    spectra = 0.1 + np.eye(BANDS, dtype=np.float32)[:14]
    noise = np.random.default_rng(0).normal(0, 0.002, (6, 14, BANDS))
    scene = write_scene(tmp_path / "scene.img", (spectra + noise).astype(np.float32))
    given = scenes.write_spectra(tmp_path / "given.csv", spectra, "abcdefghijklmn")
    cssnmf("unmix", scene, "--endmembers", given, "-o", tmp_path / "out")
    page = visit(tmp_path / "out")
    for material in 13, 0:
        page.mouse.click(*spot(page, (2, material)))
        row = page.locator(".pixel tbody tr").nth(material).bounding_box()
        shown = page.locator(".pixel .rows").bounding_box()
        assert -1 <= row["y"] - shown["y"] <= shown["height"] - row["height"] + 1


def test_a_click_gives_what_the_files_hold(visit, out, cube):
    page, result = visit(out), load_result(out)
    for pixel in (0, 0), (ROWS - 1, COLUMNS - 1), (3, 10), (7, 11), ODD:
        page.mouse.click(*spot(page, pixel))
        assert_shows(page, out, pixel)
        np.testing.assert_allclose(numbers(page, ".sd"), result.uncertainty[pixel], atol=5.01e-4)
    brightness = read_map(out, "brightness")[ODD]
    assert numbers(page, ".pixel .brightness") == [pytest.approx(brightness, rel=5.1e-3)]
    x, y = GRID @ (ODD[1] + 0.5, ODD[0] + 0.5)
    assert f"x {x:.1f}, y {y:.1f} EPSG:32632" in page.inner_text(".pixel")

    spectrum, fit = spectrum_and_fit(page)
    np.testing.assert_allclose(spectrum, cube[ODD], atol=read_map(out, "residual")[ODD] / 8 + 1e-4)
    mixed = read_map(out, "brightness")[ODD] * read_map(out)[ODD] @ scenes.spectra()
    np.testing.assert_allclose(fit, mixed, atol=3e-4)
    upper, lower = (
        np.array(each.get_attribute("d")[1:].replace("h0", "").replace("L", " ").split(), int)[1::2]
        for each in page.locator(".pixel .plot path:first-child").all()
    )
    assert np.corrcoef(upper, cube[ODD])[0, 1] < -0.999
    assert lower.argmin() == ODD_BAND

    page.mouse.move(*spot(page, (9, 2), ".maps .abundance"))
    assert_shows(page, out, (9, 2))
    page.mouse.move(0, 0)
    assert place(page) == ODD
    page.mouse.click(*spot(page, (2, 3)))
    assert page.is_visible(".no-data")
    assert not page.is_visible(".pixel .value")


@pytest.mark.parametrize(
    "flags",
    [("--abundances", kind) for kind in ("nnls", "fcls", "hard")]
    + [("--abundances", kind, "--scaling", "sqrt") for kind in ("scaled", "fcls")],
    ids=" ".join,
)
def test_the_fit_is_the_one_that_the_residual_is_of(visit, tmp_path, cube, flags):
    scene = write_scene(tmp_path / "scene.img", cube)
    cssnmf("unmix", scene, "-o", tmp_path / "out", *scenes.QUICK_FLAGS, *flags)
    page = visit(tmp_path / "out")
    page.mouse.click(*spot(page, ODD))
    assert_shows(page, tmp_path / "out", ODD)
    fit = spectrum_and_fit(page)[1]
    residual = read_map(tmp_path / "out", "residual")[ODD]
    assert np.sqrt(np.mean((cube[ODD] - fit) ** 2)) == pytest.approx(residual, rel=0.005)


def test_the_maps_zoom_and_pan_together(visit, out):
    page = visit(out)

    def views():
        return np.array(
            page.locator(".frame").evaluate_all("""frames => frames.map(frame => {
                const [seen, all] = [frame, frame.firstChild].map(e => e.getBoundingClientRect());
                return [all.width, seen.x - all.x, seen.y - all.y].map(v => v / seen.width);
            })""")
        )

    page.mouse.dblclick(*spot(page, (6, 10)))
    zoomed = views()
    assert zoomed[0, 0] == pytest.approx(2, abs=0.01)
    x, y = spot(page, (6, 10))
    page.mouse.down()
    page.mouse.move(x - 90, y - 40)
    page.mouse.up()
    assert spot(page, (6, 10)) == pytest.approx([x - 90, y - 40], abs=1.5)
    assert (views()[:, 1:] > zoomed[:, 1:]).all()
    assert np.ptp(views(), axis=0).max() < 0.01
    middle = (views()[0, 1] + 0.5) / views()[0, 0]
    page.click("[name=in]")
    assert (views()[0, 1] + 0.5) / views()[0, 0] == pytest.approx(middle, abs=0.005)
    page.click("[name=out]")
    page.mouse.click(*spot(page, (8, 12), ".maps .abundance"))
    assert_shows(page, out, (8, 12))
    page.click("[name=whole]")
    np.testing.assert_allclose(views() - (1, 0, 0), 0, atol=0.01)


def test_a_material_alone_or_over_the_scene(visit, out):
    page = visit(out)

    def colours():
        shown = np.asarray(Image.open(io.BytesIO(page.locator(".stage .frame").screenshot())), int)
        return shown[len(shown) // 20, [shown.shape[1] // 20, -shown.shape[1] // 20], :3]

    page.select_option("[name=layer]", index=3)
    np.testing.assert_allclose(colours(), rgb(Style.of(1).scale), atol=8)
    page.check("[name=over]")
    absent, present = colours()
    assert np.ptp(absent) < 8
    assert absent.max() < 220  # the scene's grey
    assert present[0] > present[1] > 60 + present[2]  # still orange


def test_the_keyboard_does_it_all(visit, out):
    page = visit(out)
    page.focus("[name=whole]")
    for key in "Tab", "Shift+ArrowLeft", "Shift+ArrowLeft", "ArrowRight", "ArrowDown", "+":
        page.keyboard.press(key)
    assert_shows(page, out, (ROWS // 2 + 1, 1))
    assert page.locator(".zoomed").count() == 1
    for key in "Tab", "4", "Tab", "9", "Enter":
        page.keyboard.press(key)
    assert_shows(page, out, (3, 8))
    for key in "Tab", "Enter":
        page.keyboard.press(key)
    assert_shows(page, out, ODD)
    for key in "Enter", "Enter", "Tab", "Enter":
        page.keyboard.press(key)
    assert page.inner_text(".message") == "Worst fit: 2 of 10"


def test_the_spectra_give_their_values(visit, out):
    page, spectra = visit(out), scenes.spectra()
    for shown, divisors in ("plain", 1), ("equal", spectra.mean(axis=1)):
        page.set_checked("#equal", shown == "equal")
        assert page.locator("#spectra .plot:visible").count() == 1
        plot = page.locator(f".{shown} .plot")
        plot.hover(position={"x": plot.bounding_box()["width"] * 4 / (BANDS - 1), "y": 50})
        assert page.inner_text("#spectra .at") == "band 5"
        np.testing.assert_allclose(numbers(page, ".legend output"), spectra[:, 4] / divisors, 1e-3)


def test_names_stay_text_and_the_command_is_quoted(visit, out):
    page = visit(out)
    assert tuple(page.locator(".pixel td bdi").all_inner_texts()) == NAMES
    assert page.locator("option").all_inner_texts()[2] == f"1 {NAMES[0]}"
    assert page.locator("script").count() == 2

    actions, names = page.locator("#edit select"), page.locator("#edit td input")
    typed = '</output><b> "it\'s" `true` $HOME \\ !'
    assert page.is_disabled("[name=copy]")
    actions.nth(2).select_option(label=f"Merge with {NAMES[0]} (1)")
    actions.nth(1).select_option(label="Drop")
    names.nth(2).fill(typed)
    command = page.inner_text("#edit output")
    options = ["--merge", "1,3", "--rename", f"1={typed}", "--drop", "2"]
    shell = ["bash", "-c", f'cssnmf() {{ printf "%s\\n" "$@"; }}; {command}']
    words = subprocess.run(shell, capture_output=True, text=True, check=True).stdout.splitlines()
    assert words == ["edit", str(out), "-o", f"{out}-edited", *options]

    page.fill("[name=folder]", "C:\\Bob's\\")
    assert page.inner_text("#edit output").startswith("cssnmf edit 'C:\\Bob''s' -o")
    actions.nth(0).select_option(label=f"Merge with {NAMES[1]} (2)")
    assert page.inner_text("#edit output") == "Material 2 is both merged and dropped."
    assert page.is_disabled("[name=copy]")


def test_the_command_runs_and_its_result_tells_of_the_edit(visit, tmp_path):
    page = visit(unmixed(tmp_path, write_scene(tmp_path / "scene.img")))
    page.locator("#edit select").nth(2).select_option(label="Merge with fall (2)")
    page.locator("#edit td input").nth(2).fill("<b>Wet sand")
    cssnmf(*shlex.split(page.inner_text("#edit output"))[1:])
    page = visit(edited := tmp_path / "out-edited")
    assert load_result(edited).names == ("rise", "<b>Wet sand")
    assert "merged fall + hump; renamed fall to <b>Wet sand" in page.inner_text(".edits")
    origins = [text.split()[0] for text in page.locator(".card > p").all_inner_texts()]
    assert origins == ["Given", "Merged"]
    page.mouse.click(*spot(page, (7, 11)))
    assert_shows(page, edited, (7, 11))


@pytest.mark.parametrize(
    ("shape", "cell", "pixel"),
    [((90, 10), (4, 25), (64, 3)), ((10, 90), (25, 4), (3, 64)), ((200,), (6, 2), (92, 0))],
    ids=["tall", "wide", "list"],
)
def test_a_folded_picture_leads_to_the_right_pixel(visit, tmp_path, shape, cell, pixel):
    abundances = np.random.default_rng(0).dirichlet([1, 1, 1], shape)
    np.save(tmp_path / "long.npy", abundances @ scenes.spectra())
    given = tmp_path / "given.csv"
    np.savetxt(given, scenes.spectra().T, delimiter=",", header="a,b,c", comments="")
    cssnmf("unmix", tmp_path / "long.npy", "--endmembers", given, "-o", tmp_path / "out")
    page = visit(tmp_path / "out")
    page.select_option("[name=layer]", index=2)
    x, y = spot(page, cell)
    drawn = Image.open(io.BytesIO(page.screenshot())).getpixel((x, y))[:3]
    page.mouse.click(x, y)
    assert_shows(page, tmp_path / "out", pixel)
    pale, full = rgb(Style.of(0).scale).astype(int)
    np.testing.assert_allclose(drawn, pale + numbers(page, ".value")[0] * (full - pale), atol=3)


def test_a_reduced_page_says_so_and_keeps_a_lone_bad_pixel(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(overview, "_MOST_PIXELS", 500)
    cube, odd = mixture(50, 80), (31, 59)
    cube[(*odd, ODD_BAND)] += 0.1
    out = unmixed(tmp_path, write_scene(tmp_path / "scene.img", cube))
    page = visit(out)
    assert "one row and column in 3" in page.inner_text("main")
    assert "holds 459 of the 4,000 pixels" in page.inner_text(".pixel")
    page.mouse.click(*spot(page, (5, 13)))
    assert_shows(page, out, (15, 39))

    page.fill("[name=row]", "29")
    page.keyboard.press("Enter")
    assert place(page) == (27, 39)
    assert "does not hold row 29, column 40" in page.inner_text(".message")
    for key, row in ("ArrowUp", 30), ("ArrowUp", 33), ("ArrowDown", 30):
        page.keyboard.press(key)
        assert_shows(page, out, (row, 39))

    page.select_option("[name=layer]", label="Residual")
    x, y = spot(page, (10, 19))
    assert min(Image.open(io.BytesIO(page.screenshot())).getpixel((x, y))[:3]) > 170
    page.mouse.click(x, y)
    assert_shows(page, out, odd)
    np.testing.assert_allclose(spectrum_and_fit(page)[0], cube[odd], atol=0.004)


def test_a_large_cube_is_not_read_again_and_still_shows_spectra(visit, tmp_path, monkeypatch):
    def write_unread(*arguments):
        monkeypatch.setattr(Cube, "read", lambda *_: pytest.fail("the report read the cube"))
        write_report(*arguments)

    monkeypatch.setattr(overview, "_MOST_VALUES_TO_READ", 0)
    monkeypatch.setattr(overview, "_SPECTRA_VALUES_PER_PAGE", 1000 * BANDS)
    monkeypatch.setattr(result_page, "write_report", write_unread)
    cube = mixture(50, 80)
    out = unmixed(tmp_path, write_scene(tmp_path / "scene.img", cube), "--tile-pixels", 300)
    page = visit(out)
    page.mouse.click(*spot(page, (31, 41)))
    assert_shows(page, out, (30, 42))
    np.testing.assert_allclose(spectrum_and_fit(page)[0], cube[30, 42], atol=5e-4)


def test_a_released_result_without_its_cubes(visit, tmp_path):
    released = Path(__file__).parents[1] / "released/format_1/batch"
    write_report(folder := shutil.copytree(released, tmp_path / "batch"))
    page = visit(folder)
    page.mouse.click(*spot(page, (2, 5)))
    last = page.locator(".pixel").last
    wanted = read_map(folder / "july")[2, 5]
    np.testing.assert_allclose(numbers(last, ".value"), wanted, atol=5.01e-4)
    assert "fit without its spectrum" in last.inner_text()
    assert "±" not in page.inner_text("main")
    assert not last.locator(".spectrum-value").is_visible()


def test_a_phone_needs_no_scrolling_sideways(visit, out):
    page = visit(out, viewport={"width": 360, "height": 700}, has_touch=True, is_mobile=True)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.touchscreen.tap(*spot(page, (4, 11)))
    assert_shows(page, out, (4, 11))


@pytest.mark.parametrize("medium", ["screen", "print"])
def test_without_the_script_or_on_paper_everything_shows_and_no_control(visit, out, medium):
    page = visit(out, java_script_enabled=medium == "print")
    if medium == "print":
        page.click("[name=in]")
    page.emulate_media(media=medium)
    assert page.locator("img:visible").count() == 3 + len(NAMES)
    assert page.locator("#spectra .plot:visible").count() == (2 if medium == "print" else 1)
    assert page.locator("button:visible, select:visible").count() == 0
    frame, image = (page.locator(f".maps {name}").first for name in (".frame", "img"))
    assert image.bounding_box() == frame.bounding_box()
    assert page.is_visible(".areas")


@pytest.mark.parametrize("flags", [(), ("--baseline",), ("--mixing", "intimate")], ids=" ".join)
def test_a_merged_or_transformed_fit_agrees_with_the_residual(visit, tmp_path, cube, flags):
    values = cube / 2
    out = unmixed(tmp_path, write_scene(tmp_path / "scene.img", values), *flags)
    cssnmf("edit", out, "-o", out := tmp_path / "merged", "--merge", "1,2")
    page = visit(out)
    for pixel in (1, 1), (6, 10):
        page.mouse.click(*spot(page, pixel))
        spectrum, fit = spectrum_and_fit(page)
        residual = read_map(out, "residual")[pixel]
        assert np.sqrt(np.mean((values[pixel] - fit) ** 2)) == pytest.approx(residual, rel=0.06)
        np.testing.assert_allclose(spectrum, values[pixel], atol=residual / 8 + 5e-5)


def test_the_edit_form_is_whole_after_back_and_checks_as_the_command_does(visit, out):
    page = visit(out)
    actions, names = page.locator("#edit select"), page.locator("#edit td input")
    names.nth(0).fill("Water")
    names.nth(1).fill(" water")
    assert "Two materials would be called" in page.inner_text("#edit output")
    actions.nth(1).select_option(label="Drop")
    actions.nth(2).select_option(index=2)
    page.fill("[name=output]", "again")
    page.check("[name=overwrite]")
    command = page.inner_text("#edit output")
    assert command.endswith("-o again --merge 1,3 --rename 1=Water --drop 2 --overwrite")
    page.goto("about:blank")
    page.go_back()
    page.wait_for_selector(".scripted")
    kept = [each.input_value() for each in [*actions.all(), names.first]]
    assert (kept, page.is_disabled("[name=copy]")) == (["keep"] * 3 + [""], True)
    assert page.locator(".scroll").first.evaluate("e => e.scrollHeight == e.clientHeight")


def test_a_sample_is_shown_with_its_name(visit, tmp_path):
    spectra = mixture().reshape(-1, BANDS)[::6]
    rows = [f"<b>jar {k}," + ",".join(map(str, each)) for k, each in enumerate(spectra)]
    header = ",".join(["sample", *(str(400 + 10 * k) for k in range(BANDS))])
    (tmp_path / "list.csv").write_text("\n".join([header, *rows]))
    page = visit(unmixed(tmp_path, tmp_path / "list.csv"))
    page.fill("[name=row]", "8")
    page.keyboard.press("Enter")
    assert page.inner_text(".sample") == "<b>jar 7"


def test_an_applied_model_may_find_no_valid_pixel(visit, out, tmp_path):
    mask = write_raster(tmp_path / "mask.tif", np.ones((ROWS, COLUMNS, 1), np.uint8))
    scene = write_scene(tmp_path / "cloud.img")
    cssnmf("apply", out, scene, "--exclude-mask", mask, "-o", tmp_path / "out")
    page = visit(tmp_path / "out")
    page.mouse.click(*spot(page, (3, 4)))
    assert page.is_visible(".no-data")
    assert "nan" not in page.inner_text("main").lower().split()
