"""A made-up scene: patches of materials with mixed borders, under varying light, with noise."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.simulation.spectra import mineral, soil, vegetation

# Every spectrum has this peak, so the abundances also hold for spectra scaled to a peak of one.
_PEAK = 0.6
_MINERAL_CANDIDATES = 24
_PATCHES_PER_MATERIAL = 8
_LARGEST_PATCH = 48 * 48
_SMALLEST_PATCH = 3 * 3
_MOST_PATCHES = 2**16
# In sides of a patch. Centres lie further apart than a border is wide, so every core is pure.
_JITTER, _BORDER, _WARP = 0.3, 0.38, 0.12
_LIGHT_VARIATION = 0.2
_WAVES = 4
_LOWEST_SNR = -20
_PROBE_SIDE = 128


@dataclass(frozen=True)
class Simulation:
    """A scene in which each pixel depends on its place and the seed alone, not on the window."""

    rows: int = 120
    columns: int = 160
    bands: int = 100
    rank: int = 4
    snr: float = 35.0
    seed: int = 0

    def __post_init__(self) -> None:
        if self.rank > min(self.bands, self.rows * self.columns):
            raise InputError(f"{self.rank} materials need at least as many bands and pixels.")
        if not self.snr >= _LOWEST_SNR:
            raise InputError(f"--snr must be at least {_LOWEST_SNR}, not {self.snr}.")

    def _random(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=purpose))

    @property
    def wavelengths_nm(self) -> np.ndarray:
        return np.linspace(400, 2500, self.bands).round(3)

    @property
    def names(self) -> list[str]:
        minerals = (f"mineral {number}" for number in range(1, self.rank - 1))
        return ["vegetation", "soil", *minerals][: self.rank]

    @cached_property
    def endmembers(self) -> np.ndarray:
        """(rank, bands). Each mineral is, of a few, the one least like a mix of the others."""
        random, wavelengths = self._random(0), self.wavelengths_nm
        spectra = [vegetation(wavelengths, random), soil(wavelengths, random)]
        while len(spectra) < self.rank:
            minerals = np.array([mineral(wavelengths, random) for _ in range(_MINERAL_CANDIDATES)])
            minerals /= np.linalg.norm(minerals, axis=1, keepdims=True)
            explained = np.linalg.norm(minerals @ np.linalg.qr(np.transpose(spectra)).Q, axis=1)
            spectra.append(minerals[np.argmin(explained)])
        return np.array([_PEAK * each / each.max() for each in spectra[: self.rank]])

    @cached_property
    def _patches(self) -> tuple[np.ndarray, np.ndarray]:
        """On a grid with one patch to a cell: each centre (2, ...), in cells, and each material."""
        random, pixels = self._random(1), self.rows * self.columns
        count = max(_PATCHES_PER_MATERIAL * self.rank, pixels // _LARGEST_PATCH)
        count = max(self.rank, min(count, pixels // _SMALLEST_PATCH, _MOST_PATCHES))
        down = min(max(1, round(math.sqrt(count * self.rows / self.columns))), count)
        shape = (down, -(-count // down))
        centres = np.indices(shape) + 0.5 + random.uniform(-_JITTER, _JITTER, (2, *shape))
        frequencies = np.linspace(3, 1, self.rank)
        materials = random.choice(self.rank, math.prod(shape), p=frequencies / frequencies.sum())
        materials[: self.rank] = np.arange(self.rank)
        return centres, random.permutation(materials).reshape(shape)

    def _in_cells(self, places: np.ndarray) -> np.ndarray:
        """The row and column (2, n), in cells of the grid, of the pixels at row-major `places`."""
        cells = np.divide(self._patches[1].shape, (self.rows, self.columns))
        return (np.array(np.divmod(places, self.columns)) + 0.5) * cells[:, None]

    def _ripple(self, position: np.ndarray, purpose: int, frequency: float) -> np.ndarray:
        """A smooth field between -1 and 1."""
        waves = self._random(2, purpose).uniform(0, 2 * np.pi, (_WAVES, 2))
        phases = (
            frequency * (position[0] * math.cos(angle) + position[1] * math.sin(angle)) + phase
            for angle, phase in waves
        )
        return np.mean([np.sin(phase) for phase in phases], axis=0)

    def abundances(self, places: np.ndarray) -> np.ndarray:
        """The fractions (n, rank) of the pixels at the row-major `places`."""
        centres, materials = self._patches
        position = self._in_cells(places)
        position += _WARP * np.array([self._ripple(position, axis, 7.0) for axis in (0, 1)])
        distances, pixel = np.full((len(places), self.rank), np.inf), np.arange(len(places))
        for step in itertools.product((-1, 0, 1), repeat=2):
            row, column = (
                np.floor(position[axis] + step[axis]).astype(int).clip(0, materials.shape[axis] - 1)
                for axis in (0, 1)
            )
            at = pixel, materials[row, column]
            distances[at] = np.minimum(
                distances[at], np.hypot(*(position - centres[:, row, column]))
            )
        weights = (1 - (distances - distances.min(axis=1, keepdims=True)) / _BORDER).clip(min=0)
        return weights / weights.sum(axis=1, keepdims=True)

    def signal(self, places: np.ndarray) -> np.ndarray:
        """The pixels (n, bands) at the row-major `places`, with no noise."""
        light = 1 + _LIGHT_VARIATION * self._ripple(self._in_cells(places), 2, 5.0)
        weights = (self.abundances(places) * light[:, None]).astype(np.float32)
        # Not a BLAS product, whose rounding depends on the number of pixels.
        return np.einsum("ij,jk->ik", weights, self.endmembers.astype(np.float32))

    @cached_property
    def _noise_level(self) -> float:
        rows, columns = (
            np.unique(np.linspace(0, side - 1, _PROBE_SIDE).round().astype(np.int64))
            for side in (self.rows, self.columns)
        )
        probe = (rows[:, None] * self.columns + columns).ravel()
        power = np.mean([np.square(self.signal(row)).mean() for row in np.split(probe, len(rows))])
        return math.sqrt(power) * 10 ** (-self.snr / 20)

    def pixels(self, window: Window) -> np.ndarray:
        """The noisy pixels (n, bands) of a window that spans whole rows."""
        values = self.signal(window.pixel_indices(self.columns))
        for row, line in enumerate(np.split(values, window.rows), window.row):
            line += self._noise_level * self._random(3, row).standard_normal(line.shape, np.float32)
        return values
