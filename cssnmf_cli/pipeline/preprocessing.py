"""The model's transforms, as the settings ask for them, and the signs that others are needed."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.source import says_radiance
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.model.abundances.least_squares.fit import fit
from cssnmf_cli.model.abundances.maps import POOR_FIT
from cssnmf_cli.model.diagnostics import Diagnostic
from cssnmf_cli.model.material import Material
from cssnmf_cli.model.preprocessing import signs
from cssnmf_cli.model.preprocessing.transforms import (
    Albedo,
    Baseline,
    Transform,
    entry_of,
    transformed,
)
from cssnmf_cli.passes.sweep import Scene
from cssnmf_cli.pipeline.request import UnmixSettings

_FEWEST_BANDS_FOR_A_BASELINE = 8
# The steps that make the cube's physical values, in their order, and the options of each.
_ON_READING = {
    "scale": ("scale", "offset"),
    "references": ("white", "dark"),
    "bin": ("bin",),
    "absorbance": ("absorbance",),
}


def transforms_for(
    scene: Scene, sample: np.ndarray, settings: UnmixSettings
) -> tuple[Transform, ...]:
    """The transforms for a scene of which `sample` is a uniform draw."""
    transforms: list[Transform] = []
    if settings.mixing == "intimate":
        for cube in scene.cubes.values():
            if cube.is_absorbance or _is_radiance(cube):
                held = "absorbance" if cube.is_absorbance else "radiance"
                raise InputError(
                    f"{cube.name}: it is {held}, and --mixing intimate needs reflectance."
                )
        transforms.append(Albedo(*settings.angles or ()))
        transforms[0].require_suitable(sample, scene.name)
    if settings.baseline:
        positions = tuple(scene.bands.band_numbers.tolist())
        if len(positions) < _FEWEST_BANDS_FOR_A_BASELINE:
            raise InputError(
                f"{scene.name}: {len(positions)} bands are too few to tell a baseline from a "
                "material. Leave out --baseline."
            )
        degree = signs.baseline_degree(transformed(sample, transforms), positions)
        transforms.append(Baseline(degree, positions))
    return tuple(transforms)


def listed_steps(settings: Mapping[str, Any], transforms: Sequence[Transform]) -> list[dict]:
    """Every step from the stored values to those that are unmixed, for run.json."""
    steps = []
    for name, options in _ON_READING.items():
        given = {key: settings[key] for key in options if settings.get(key) not in (None, False)}
        steps += [{"name": name, **given}] if given else []
    return steps + [entry_of(each) for each in transforms]


def missing_steps(
    scene: Scene,
    sample: np.ndarray,
    materials: Sequence[Material],
    unit_factor: float,
    library: Spectra | None,
) -> list[Diagnostic]:
    """The likeliest reason, if any, why the `sample` cannot be unmixed as it is transformed.

    Given spectra were multiplied by `unit_factor`, but the advice is for their own units.
    """
    given = [each.times(1 / unit_factor) for each in materials if each.origin in ("given", "known")]
    if given and (found := _radiance(scene, sample, np.vstack([m.variants for m in given]))):
        return found
    if library:
        covered = np.isin(scene.bands.band_numbers, np.asarray(library.band_numbers))
        if found := _radiance(scene, sample[:, covered], library.values):
            return found
    if any(isinstance(each, Baseline) for each in scene.transforms):  # it takes offsets too
        return []
    is_image = all(cube.is_image for cube in scene.cubes.values())
    found = signs.low_counts(sample) if is_image else []
    if len(given) == len(materials):
        found = found or signs.offset_from_spectra(sample, np.array([m.spectrum for m in given]))
    else:
        found = found or signs.own_offset(sample)
    return found or signs.varying_baseline(sample, tuple(scene.bands.band_numbers.tolist()))


def _radiance(scene: Scene, sample: np.ndarray, library: np.ndarray) -> list[Diagnostic]:
    """A finding if the cube is known to be radiance, and the spectra (count, bands) are not.

    They are taken for reflectance if they are in its range, and lack the sunlight in the pixels.
    """
    cube = next(filter(_is_radiance, scene.cubes.values()), None)
    if cube is None or not 0 < np.quantile(library, 0.99) < 1.5:
        return []
    mean = sample.mean(axis=0, dtype=np.float64)
    some = library[:: -(-len(library) // len(mean))]
    if fit(some.T, mean[:, None])[1][0] < (POOR_FIT / 2) ** 2 * (mean @ mean):
        return []
    return [Diagnostic("radiance", figures={"cube": cube.name})]


def _is_radiance(cube: Cube) -> bool:
    source = cube.source
    is_stated = source.is_radiance or says_radiance(source.variable, source.format)
    return is_stated and not cube.has_references
