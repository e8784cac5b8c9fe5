"""Pixels that are no material: hot bands, glints and other lone spectra."""

import numpy as np

from cssnmf_cli.model.untuned.constants import Constants
from cssnmf_cli.model.untuned.pool import SMALLEST_ANGLE, Pool

# How many of the most unusual pixels are examined at a time.
_SUSPECTS = 128
# Spectra of one material lie within about this angle, however few they are.
_ONE_MATERIAL = np.radians(10)
# With fewer bands, neighbouring ones need not be alike.
_CONTIGUOUS_BANDS = 20


def without_outliers(pool: Pool, constants: Constants, spectral: bool) -> Pool:
    """The pool without its outliers. A pool too small to tell is left whole."""
    if len(pool) <= constants.support**2:
        return pool
    # Noise turns a dark pixel further.
    darkness = np.maximum(1, np.median(pool.brightness) / pool.brightness)
    keep = ~_spiked(pool.U, darkness, constants) if spectral else np.ones(len(pool), bool)
    keep &= ~_lone(pool, darkness, keep, constants)
    return pool if keep.all() else pool.take(np.flatnonzero(keep))


def _spiked(U: np.ndarray, darkness: np.ndarray, constants: Constants) -> np.ndarray:
    """Whether one band towers over both its neighbours. A hot detector repeats, so is not lone."""
    if len(U) < _CONTIGUOUS_BANDS:
        return np.zeros(U.shape[1], bool)
    inner = (U[1:-1] - np.maximum(U[:-2], U[2:])).max(axis=0)
    spikes = np.maximum.reduce([inner, U[0] - U[1], U[-1] - U[-2]])
    typical_band = 1 / np.sqrt(len(U))
    return spikes > np.maximum(constants.apart * np.median(spikes) * darkness, typical_band)


def _lone(pool: Pool, darkness: np.ndarray, keep: np.ndarray, constants: Constants) -> np.ndarray:
    """Whether a pixel's nearest few are clearly farther from it than their own are from them."""
    V, spreads = pool.spectrum
    whitening = V / np.maximum(spreads, max(np.median(spreads), SMALLEST_ANGLE))
    whitened = whitening.T.astype(np.float32) @ pool.U
    oddness = np.einsum("ij,ij->j", whitened, whitened) / darkness
    suspects = np.argsort(-oddness, kind="stable")
    suspects = suspects[keep[suspects]]

    def spacing(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cosines, rows = pool.U[:, pixels].T @ pool.U, np.arange(len(pixels))
        cosines[rows, pixels] = -1
        neighbours = []
        for _ in range(constants.support - 1):
            neighbours.append(cosines.argmax(axis=1))
            last = cosines[rows, neighbours[-1]]
            cosines[rows, neighbours[-1]] = -1
        return np.arccos(np.clip(last, -1, 1)), np.column_stack(neighbours)

    usual = np.median(spacing(suspects[:: 1 + len(suspects) // _SUSPECTS])[0])
    lone = np.zeros(len(pool), bool)
    for start in range(0, len(suspects) // 2, _SUSPECTS):
        batch = suspects[start : start + _SUSPECTS]
        angles, neighbours = spacing(batch)
        far = angles > constants.apart * max(usual, SMALLEST_ANGLE) * darkness[batch]
        batch, angles, neighbours = batch[far], angles[far], neighbours[far]
        theirs = np.median(spacing(neighbours.ravel())[0].reshape(neighbours.shape), axis=1)
        alone = angles > np.minimum(constants.apart * theirs, _ONE_MATERIAL * darkness[batch])
        lone[batch[alone]] = True
        if alone.sum() < _SUSPECTS // 4:
            break
    return lone
