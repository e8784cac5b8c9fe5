"""Learning a scene's mixing model from its endmembers, their members and a sample of its pixels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cssnmf_cli.model.abundances.adaptive.mixing import Estimate, MixingModel, span_of
from cssnmf_cli.model.abundances.adaptive.variation import Examples, model_of
from cssnmf_cli.model.abundances.least_squares.fit import fit
from cssnmf_cli.model.linalg import singular_directions
from cssnmf_cli.model.noise import ROUNDING

#: How many of a scene's pixels are learned from.
SAMPLE = 4000
#: How many members, and how many pure pixels, serve as examples of all materials together.
EXAMPLES = 600
_NOISE_PIXELS = 400
# Directions of the residual that may be variation: noise is what the others hold.
_STRUCTURED = 15
# By chance, noise's strongest direction is a few per cent beyond its expected strength.
_BEYOND_EDGE = 1.25
_CALIBRATIONS = 5
# The usual least number for a variance to be known to a quarter.
_PURE_FOR_VARIATION = 32
# No laboratory prepares more samples than this for each material, and an image has far more.
_SMALL_SET = 128
# A scene's pure pixels hold some mixture, so the errors learned from them are overstated, and would
# hide true fractions. A material in over a tenth of the pixels gets the benefit of the doubt: few
# false traces can be added to its area, beside what it truly has.
_COMMON_ODDS = 1 / 9
# A score further below zero is an outlier's, and counts as this.
_OUTLYING = 4.0
# The model's own variance counts as this many scores.
_USUAL_SCORES = 10


def learn(
    endmembers: np.ndarray,
    sample: np.ndarray,
    *,
    members: Sequence[np.ndarray] = (),
    pure: Sequence[np.ndarray] = (),
    shade: np.ndarray | None = None,
) -> MixingModel:
    """The model by which to unmix a scene. It does not depend on any pixel's illumination.

    Parameters
    ----------
    endmembers : (r, m)
    sample : (n, m)
        Pixels drawn uniformly from the scene. Those that prove pure serve where `pure` has none.
        Without any, the model is that of the members and the pure pixels alone.
    members
        For each material, the spectra (any number, m) of which its endmember is the mean. Their
        differences in brightness are the material's own.
    pure
        For each material, pixels (any number, m) known to hold nothing else.
    shade : (r,), optional
        True for the endmembers that take no share. One that is zero never does.
    """
    endmembers = np.array(endmembers, np.float64, order="C")
    dark = np.asarray(~endmembers.any(axis=1) | (False if shade is None else shade))
    lit: list[int] = np.flatnonzero(~dark).tolist()
    E, each = endmembers[lit], max(EXAMPLES // len(lit), 4)
    pixels = _unit(spaced(sample, SAMPLE))
    few = spaced(pixels, _NOISE_PIXELS)
    noise = white_noise(E, sample)

    spectra = [spaced(members[k], each) if members else E[:0] for k in lit]
    given = _examples([s - s.mean(axis=0) if len(s) > 1 else s[:0] for s in spectra], True)
    # A lone pure pixel is its endmember, and shows no variation.
    known = [_unit(spaced(pure[k], each)) if pure and len(pure[k]) > 1 else E[:0] for k in lit]
    along = E / np.sum(E * E, axis=1, keepdims=True)
    if not len(pixels):
        model = model_of(E, given + _departures(E, known, along), noise)
        return replace(model, endmembers=endmembers, shade=dark)
    # Where nothing varies, pure pixels differ only by noise and by what is mixed into them.
    steady = not len(given.materials) and _is_steady(E, [few, *known])
    model = model_of(E, given if steady else given + _departures(E, known, along), noise)
    model, estimate = _calibrated(replace(model, steady=steady), pixels)
    if not (steady or all(map(len, known))):
        # Once only: each round would take more mixtures for pure, and their spread for variation.
        alone = (estimate.fractions == 1) & (estimate.brightness[:, None] > 0)
        found = [
            k if len(k) else spaced(pixels[a], each) for k, a in zip(known, alone.T, strict=True)
        ]
        # In a small set, a few samples cannot tell a material's variation from its spectrum's
        # error. Such an error is no reason to leave a material out.
        is_small = not (len(given.materials) or any(map(len, known))) and _are_few(alone)
        if is_small:
            model, _ = _calibrated(replace(model_of(E, given, noise), steady=True), pixels)
        else:
            seen = _departures(E, found, model.filters if members else along)
            renewed = replace(model_of(E, given + seen, noise), presence=model.presence)
            model, _ = _calibrated(renewed, pixels)
    if not len(given.materials):
        model = replace(model, common_odds=_COMMON_ODDS)
    return replace(model, endmembers=endmembers, shade=dark)


def _calibrated(model: MixingModel, pixels: np.ndarray) -> tuple[MixingModel, Estimate]:
    """Let the scene say how often each material is present, and how large the errors are.

    The first is expectation-maximisation. For the second, no true weight is negative, so the scores
    below zero are errors alone: they should be no wider than a unit normal's.
    """
    projected = model.project(pixels)
    for _ in range(_CALIBRATIONS):
        estimate = model.fit_projected(projected)
        below = np.maximum(estimate.scores[estimate.scores < 0], -_OUTLYING)
        excess = (below @ below + _USUAL_SCORES) / (len(below) + _USUAL_SCORES)
        model = replace(
            model,
            presence=(estimate.presence.sum(axis=0) + 0.5) / (len(pixels) + 1),
            inflation=max(model.inflation * excess, 1.0),
        )
    return model, estimate


def _departures(E: np.ndarray, pure: Sequence[np.ndarray], filters: np.ndarray) -> Examples:
    """Each material's `pure` pixels, brought to a weight of one as its filter measures that."""
    parts = []
    for endmember, pixels, own in zip(E, pure, filters, strict=True):
        weights = pixels @ own
        alike = weights * np.linalg.norm(endmember) > 0.5
        parts.append(pixels[alike] / weights[alike, None] - endmember)
    return _examples(parts, False)


def _examples(parts: Sequence[np.ndarray], averaged: bool) -> Examples:
    materials = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return Examples(np.vstack(parts), materials, np.full(len(materials), averaged))


def _are_few(alone: np.ndarray) -> bool:
    """Whether it is a set of samples, of which too few are `alone` (n, r) to show a variation."""
    count, rank = alone.shape
    return bool(count < _SMALL_SET * rank and alone.sum() < _PURE_FOR_VARIATION * rank)


def white_noise(E: np.ndarray, sample: np.ndarray) -> float:
    """The variance of white noise in one band of the `sample`'s pixels, at unit length."""
    span, pixels = span_of(E), _unit(spaced(sample, _NOISE_PIXELS))
    if not len(pixels):
        return ROUNDING**2 / E.shape[1]
    spare = E.shape[1] - len(span)
    if spare:
        beyond = pixels - pixels @ span.T @ span
        structured = min(_STRUCTURED, spare // 4, len(pixels) // 4)
        leading = singular_directions(beyond)[0][:, :structured]
        squares = np.sum((beyond - leading @ (leading.T @ beyond)) ** 2, axis=1)
        squares /= spare - structured
    else:  # only a pixel outside the endmembers' cone shows any
        squares = fit(E.T, pixels.T)[1]
        squares = squares[squares > ROUNDING**2]
    return max(float(np.median(squares)) if len(squares) else 0.0, ROUNDING**2 / E.shape[1])


def _is_steady(E: np.ndarray, groups: Sequence[np.ndarray]) -> bool:
    """Whether all `groups` of unit pixels are mixtures of len(E) fixed spectra, and white noise."""
    span, pixels = span_of(E), np.vstack(groups)
    spare = E.shape[1] - len(span)
    if min(len(pixels) - len(span), spare) < 2 * _STRUCTURED:
        return False
    inside = pixels @ span.T
    # What follows the weights is the endmembers' error.
    beyond = pixels - inside @ np.linalg.lstsq(inside, pixels)[0]
    ends = np.cumsum([len(group) for group in groups])
    return all(_is_white(part, spare) for part in np.split(beyond, ends[:-1]))


def _is_white(residuals: np.ndarray, dimensions: int) -> bool:
    """Whether no direction is stronger than noise's strongest: the Marchenko-Pastur law's edge."""
    if np.sum(residuals**2) <= len(residuals) * ROUNDING**2:
        return True
    unit = _unit(residuals)  # since noise is larger in a dark pixel
    products = unit @ unit.T if len(unit) < dimensions else unit.T @ unit
    edge = (1 + np.sqrt(len(unit) / dimensions)) ** 2
    return bool(np.linalg.eigvalsh(products)[-1] < _BEYOND_EDGE * edge)


def examples_among(rows: np.ndarray, rank: int) -> np.ndarray:
    """As many of a material's `rows` as are learned from, evenly spaced, in their own type."""
    return spaced(rows, max(EXAMPLES // rank, 4)).astype(rows.dtype)


def spaced(rows: np.ndarray, count: int) -> np.ndarray:
    """At most `count` of `rows`, evenly spaced, as a copy in float64."""
    chosen = np.linspace(0, len(rows) - 1, min(count, len(rows))).round().astype(int)
    return np.asarray(rows[chosen], np.float64)


def _unit(pixels: np.ndarray) -> np.ndarray:
    """The nonzero `pixels`, at unit length. They may be changed in place."""
    lengths = np.sqrt(np.einsum("ij,ij->i", pixels, pixels))
    pixels /= np.where(lengths > 0, lengths, 1)[:, None]
    return pixels if lengths.all() else pixels[lengths > 0]
