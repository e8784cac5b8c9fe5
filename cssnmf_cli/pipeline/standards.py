"""--standards: calibrate a model's fractions to samples or places of known composition."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.measured.places import Places, Target
from cssnmf_cli.io.measured.read import read_measured, report_unused
from cssnmf_cli.io.result.record import InputEntry
from cssnmf_cli.model.abundances.estimator import PixelFit
from cssnmf_cli.model.calibration import calibrated
from cssnmf_cli.model.preprocessing.transforms import transformed
from cssnmf_cli.model.unmixing_model import UnmixingModel
from cssnmf_cli.notices import warn
from cssnmf_cli.passes.sweep import Scene

# A few factors are as well known from this many pixels as from any more.
_MOST_PIXELS = 5_000
# Compositions that are rounded to whole percents miss a sum of one by less than this.
_ROUNDING = 0.03


def with_standards(
    model: UnmixingModel, path: Path, scene: Scene, inputs: list[InputEntry]
) -> UnmixingModel:
    """The `model`, calibrated to the file at `path`, whose places lie in the scene's cubes."""
    targets = [_target(cube, inputs[number].folder) for number, cube in scene.cubes.items()]
    measured = read_measured(path, model.names, targets)
    share = _MOST_PIXELS / max(1, sum(len(each.pixels) for each in measured.places))
    measured = replace(measured, places=[_thinned(each, share) for each in measured.places])

    found, values, owners = [], [], []
    known: list[np.ndarray] = []
    for cube, places in zip(scene.cubes.values(), measured.places, strict=True):
        valid, fits = _fits(model, cube, places.pixels, scene.tile_pixels)
        found.append(np.unique(places.owners[valid]))
        is_measured = np.isfinite(places.fractions).any(axis=1)[places.owners[valid]]
        used, own = np.unique(places.owners[valid][is_measured], return_inverse=True)
        if len(used):
            values.append(fits[is_measured])
            owners.append(own + sum(map(len, known)))
            known.append(places.fractions[used])
    report_unused(measured, found)

    abundances, sd = np.split(np.vstack(values).T, [model.rank])
    fit = PixelFit(abundances, np.empty(0), np.empty(0), sd=sd if len(sd) else None)
    fractions, are_fractions = np.vstack(known).astype(np.float64), model.kind.are_fractions
    if are_fractions:
        fractions = _summing_to_one(fractions, path)
    calibration = calibrated(fit, np.concatenate(owners), fractions, are_fractions)
    return replace(model, calibration=calibration)


def _target(cube: Cube, folder: str) -> Target:
    labels = [Path(cube.path).name, Path(cube.path).stem] if cube.path else [cube.name]
    names = cube.source.sample_names or map(str, range(1, cube.rows + 1))
    return Target(
        (*labels, folder),
        cube.rows,
        cube.columns,
        cube.crs,
        cube.transform,
        () if cube.is_image else tuple(names),
        cube.corner,
        cube.binning,
    )


def _thinned(places: Places, share: float) -> Places:
    """With about `share` of the pixels. Each row or feature of a file keeps one at least."""
    kept = np.random.default_rng(0).random(len(places.pixels)) < share
    if places.entries is not None:
        kept[np.unique(places.owners, return_index=True)[1]] = True
    return replace(places, pixels=places.pixels[kept], owners=places.owners[kept])


def _fits(
    model: UnmixingModel, cube: Cube, pixels: np.ndarray, tile_pixels: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Which of the `pixels` are valid, and their abundances followed by any deviations."""

    def read(window: Window, wanted: np.ndarray) -> np.ndarray:
        block = cube.read(window)
        spectra = transformed(block.pixels[wanted], model.transforms)
        maps = model.fit_pixels(spectra, block.valid[wanted])[0]
        return np.hstack([maps[name] for name in ("abundances", "uncertainty") if name in maps])

    each = Places.of_pixels(np.empty((len(pixels), 0)), pixels)
    return each.means(cube.columns, cube.windows(tile_pixels), read)


def _summing_to_one(fractions: np.ndarray, path: Path) -> np.ndarray:
    """The maps' fractions sum to one, so a composition that lists every material must too."""
    sums = fractions.sum(axis=1, keepdims=True)
    if (off := np.abs(sums - 1) > _ROUNDING).any():
        warn(
            f"{path}: {off.sum():,} of its compositions do not sum to one (one sums to "
            f"{sums[off][0]:.3g}), so each is divided by its sum. If the rest is another "
            "material, add its spectrum; for concentrations, use --abundances nnls.",
            code="standards_sum",
        )
    return fractions / np.where(sums > 0, sums, 1)
