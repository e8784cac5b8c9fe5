"""The steps between a cube's values and the space in which materials mix linearly.

In order: scale and offset, white and dark, binning, absorbance, albedo, baseline. The first four
make the cube's physical values, which given spectra are already in. The last two are `Transform`s
of the model, and act on pixels and on given spectra alike.
"""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.model.material import Material

# Sunlit snow and glints reach 1.5 in places. Noise and the atmosphere's correction reach -0.05.
_BRIGHTEST, _DARKEST, _MANY_VALUES = 1.5, -0.05, 0.1
_RESTING_ROUNDS = 300


@np.errstate(over="ignore", invalid="ignore")
def flat_fielded(
    measured: np.ndarray, white: np.ndarray | None, dark: np.ndarray | None
) -> np.ndarray:
    """(measured - dark) / (white - dark) as a new array; NaN where white is not above dark."""
    level = np.float32(0) if dark is None else dark
    values = np.subtract(measured, level, order="C")
    if white is not None:
        values /= np.where(white > level, white - level, np.nan)
    return values


@np.errstate(divide="ignore", invalid="ignore")
def to_absorbance(values: np.ndarray) -> np.ndarray:
    """-log10 of the values, in place; NaN for those at or below zero."""
    values[values <= 0] = np.nan
    return np.subtract(0, np.log10(values, out=values), out=values)


@dataclass(frozen=True)
class Transform:
    """A map of each spectrum on its own. Its fields are keys of `transforms` in run.json."""

    name: ClassVar[str]

    def forward(self, values: np.ndarray) -> np.ndarray:
        """Spectra (n, bands) as they are unmixed, in float32."""
        raise NotImplementedError

    def restore(self, values: np.ndarray) -> np.ndarray:
        """Physical spectra that `forward` takes to these. Any free choice is the first row's."""
        raise NotImplementedError

    def fit_beside(self, fits: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """The `fits` (n, bands) of the transformed `pixels`, in the values of those."""
        return self.restore(fits)

    def require_suitable(self, values: np.ndarray, name: str) -> None:
        """Raise InputError if the spectra, which messages call `name`, cannot be transformed."""


@dataclass(frozen=True)
class Albedo(Transform):
    """From reflectance R to the single-scattering albedo w, which mixes linearly in a powder.

    For isotropic grains and no opposition effect, relative to a white standard (Hapke, 1981):

        R = w / ((1 + 2 a g) (1 + 2 b g)),   g = sqrt(1 - w),

    where a and b are the cosines of the angles of `incidence` and `emission`, given in degrees.
    Values below 0 or above 1 are noise, and count as 0 and 1.
    """

    name: ClassVar[str] = "albedo"
    incidence: float = 30.0
    emission: float = 0.0

    @property
    def cosines(self) -> tuple[np.float32, np.float32]:
        a, b = (math.cos(math.radians(each)) for each in (self.incidence, self.emission))
        return np.float32(a), np.float32(b)

    def forward(self, values: np.ndarray) -> np.ndarray:
        from cssnmf_cli.model.preprocessing.kernels import albedo_of

        return albedo_of(np.require(values, np.float32, ["C", "W"]), *self.cosines)

    def restore(self, values: np.ndarray) -> np.ndarray:
        (a, b), albedo = self.cosines, np.clip(values, 0, 1)
        root = np.sqrt(1 - albedo)
        return albedo / ((1 + 2 * a * root) * (1 + 2 * b * root))

    def require_suitable(self, values: np.ndarray, name: str) -> None:
        some = values[:: max(1, len(values) // 256)]
        needed = "so they are not the reflectance from 0 to 1 that --mixing intimate needs."
        if np.mean(some > _BRIGHTEST) > _MANY_VALUES or np.mean(some > 1) > 0.5:
            raise InputError(
                f"{name}: its values reach {np.quantile(some, 0.99):.3g}, {needed} Convert them: "
                "for a cube, with --scale or --white."
            )
        if np.mean(some < _DARKEST) > _MANY_VALUES:
            raise InputError(f"{name}: many of its values are well below zero, {needed}")


@dataclass(frozen=True)
class Baseline(Transform):
    """Removes from each spectrum its least-squares polynomial of this `degree`: y - y Q Q'.

    Q is an orthonormal basis of the polynomials at the bands' `positions`. A projection is linear,
    so a mixture stays the same mixture of the projected endmembers.
    """

    name: ClassVar[str] = "baseline"
    degree: int
    positions: tuple[int, ...]

    @property
    def basis(self) -> np.ndarray:
        """Q', as (degree + 1, bands)."""
        return polynomials(self.positions, self.degree)

    def forward(self, values: np.ndarray) -> np.ndarray:
        from cssnmf_cli.model.preprocessing.kernels import projected_out

        return projected_out(np.require(values, np.float32, ["C", "W"]), self.basis.astype("f4"))

    def restore(self, values: np.ndarray) -> np.ndarray:
        """Add the polynomial that rests the first spectrum on zero, with its peaks above that.

        It is fitted to the spectrum with its peaks cut off, again and again (Zhao et al., 2007).
        """
        basis, floor = self.basis, values[0].astype(np.float64)
        # The standard deviation of white noise, from the median of its second differences.
        noise = np.median(np.abs(np.diff(floor, 2))) / (0.6745 * math.sqrt(6))
        for _ in range(_RESTING_ROUNDS):
            smooth = floor @ basis.T @ basis
            floor = np.minimum(floor, smooth + noise)
        return values - smooth

    def fit_beside(self, fits: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        return fits + (pixels - self.forward(pixels))


@functools.lru_cache(maxsize=4)
def polynomials(positions: tuple[int, ...], degree: int) -> np.ndarray:
    """Orthonormal rows (degree + 1, bands), of which the first k + 1 span those of degree k."""
    x = np.interp(positions, (min(positions), max(positions)), (-1, 1))
    return np.ascontiguousarray(np.linalg.qr(np.polynomial.legendre.legvander(x, degree)).Q.T)


def transformed(values: np.ndarray, transforms: Iterable[Transform]) -> np.ndarray:
    """Spectra (n, bands) as they are unmixed."""
    for each in transforms:
        values = each.forward(values)
    return values


def for_fitting(material: Material, transforms: Sequence[Transform]) -> Material:
    """The material with its spectra as they are unmixed."""
    if not transforms:
        return material
    return _with_spectra(material, transformed(_stacked(material), transforms))


def in_physical_values(material: Material, transforms: Sequence[Transform]) -> Material:
    """The material, which was found among transformed pixels, as it is reported."""
    if not transforms:
        return material
    spread = material.pure.spread if material.pure else 0
    values = np.vstack([_stacked(material), material.spectrum + spread, material.spectrum - spread])
    for each in reversed(transforms):
        values = each.restore(values).astype(np.float32)
    material = _with_spectra(material, values[:-2])
    pure = material.pure and replace(material.pure, spread=(values[-2] - values[-1]) / 2)
    return replace(material, pure=pure)


def _stacked(material: Material) -> np.ndarray:
    members = [] if material.members is None else [material.members]
    return np.vstack([material.spectrum, material.examples, *members])


def _with_spectra(material: Material, stacked: np.ndarray) -> Material:
    examples, members = np.split(stacked[1:], [len(material.examples)])
    pure = material.pure and replace(material.pure, examples=examples)
    return replace(
        material, spectrum=stacked[0], pure=pure, members=members if len(members) else None
    )


def entry_of(transform: Transform) -> dict[str, Any]:
    """The transform as run.json lists it. The bands are listed there already."""
    values = {key: value for key, value in asdict(transform).items() if key != "positions"}
    return {"name": transform.name, **values}


def from_entries(entries: Iterable[Mapping[str, Any]], numbers: Sequence[int]) -> list[Transform]:
    """The model's transforms among those of run.json, for the bands with these `numbers`."""
    transforms: list[Transform] = []
    for entry in entries:
        if entry["name"] == Albedo.name:
            transforms.append(Albedo(float(entry["incidence"]), float(entry["emission"])))
        elif entry["name"] == Baseline.name:
            transforms.append(Baseline(min(int(entry["degree"]), len(numbers)), tuple(numbers)))
    return transforms
