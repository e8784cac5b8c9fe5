"""Scenes with a known truth, for dirt to be put into, and a way to screen them."""

import warnings
from typing import NamedTuple

import numpy as np

from cssnmf_cli.errors import InputWarning
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.screening import Account
from cssnmf_cli.passes.runner import local_runner
from cssnmf_cli.passes.survey import survey
from cssnmf_cli.passes.sweep import Scene
from tests.io.cube_files import opened, read_all

NOISE = 0.004


class Screened(NamedTuple):
    cube: Cube
    account: Account
    said: list[str]
    passes: int
    sample: np.ndarray

    @property
    def values(self):
        return read_all(self.cube)

    @property
    def left_out(self):
        return np.isnan(self.values).any(axis=2)


def screened(*sources, threads=1, tile_pixels=None, count=50, **options):
    """The first cube after the survey of them all. Negative values are not worth a word here."""
    steps = []
    with local_runner(threads) as runner, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        cubes = {number: opened(source, **options) for number, source in enumerate(sources)}
        scene = Scene(runner, steps.append, tile_pixels, cubes=cubes)
        found = survey(scene, count)
    said = [str(each.message) for each in caught if "negative value" not in str(each.message)]
    passes = sum(step.done == 0 for step in steps)
    return Screened(scene.cubes[0], found.accounts[0], said, passes, found.sample.pixels)


def spectra(bands, rank=3):
    position, centres = np.linspace(0, 1, bands), np.linspace(0.1, 0.9, rank)[:, None]
    return 0.1 + 0.1 * position + 0.5 * np.exp(-(((position - centres) * rank / 1.2) ** 2))


def fractions(shape, rank=3, seed=0):
    """A third of the pixels are pure."""
    rng = np.random.default_rng(seed)
    shares, pure = rng.dirichlet(np.ones(rank), shape), rng.random(shape) < 1 / 3
    shares[pure] = np.eye(rank)[rng.integers(rank, size=pure.sum())]
    return shares


def mixed(shape=(19, 23), bands=40, noise=NOISE, rank=3, seed=0):
    clean = fractions(shape, rank, seed) @ spectra(bands, rank)
    return (clean + np.random.default_rng(seed + 1).normal(0, noise, clean.shape)).astype("f4")


def counts(values, dtype="u2", scale=1e4):
    return (values * scale).round().astype(dtype)


def some(values, share, seed=2):
    """(rows, columns), true for that share of the pixels."""
    size = values.shape[0] * values.shape[1]
    order = np.random.default_rng(seed).permutation(size)
    return (order < round(share * size)).reshape(values.shape[:2])


def with_spikes(values, share=0.04, width=1):
    rng, hit, spiked = np.random.default_rng(3), some(values, share), values.copy()
    bands = rng.integers(values.shape[2] - width + 1, size=hit.sum())
    for step in range(width):
        spiked[(*np.nonzero(hit), bands + step)] += rng.uniform(4, 30, hit.sum())
    return spiked, hit
