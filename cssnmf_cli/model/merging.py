"""Several materials as one: its spectrum, its fractions and their uncertainty."""

from collections.abc import Sequence

import numpy as np

from cssnmf_cli.model.material import Material, PurePixels, spectra_of

#: For each new material, the indices of the old ones that it is made of.
Groups = Sequence[Sequence[int]]


def added(values: np.ndarray, groups: Groups) -> np.ndarray:
    """The sum of each group, along the last axis."""
    return np.stack([values[..., list(group)].sum(axis=-1) for group in groups], axis=-1)


def sd_of_added(sd: np.ndarray, groups: Groups) -> np.ndarray:
    """The standard deviation of each group's sum, of fractions that add up to a constant.

    What one material gains the others lose, so a group is as uncertain as all the rest together.
    Errors within either side tend to cancel, so the smaller of the two estimates is the better.
    """
    variance = np.square(sd, dtype=np.float64)
    inside = added(variance, groups)
    outside = np.maximum(variance.sum(axis=-1, keepdims=True) - inside, 0)
    merged = np.array([len(group) > 1 for group in groups])
    return np.where(merged, np.sqrt(np.minimum(inside, outside)), added(sd, groups))


def regrouped_map(name: str, values: np.ndarray, groups: Groups) -> np.ndarray:
    """The values (..., materials) of a map for the `groups`. "classes" is made from abundances."""
    if name == "classes":
        largest = added(values, groups).argmax(axis=-1) + 1
        return np.where(np.isnan(values[..., 0]), 0, largest).astype(np.uint8)
    return (sd_of_added if name == "uncertainty" else added)(values, groups).astype(np.float32)


def relabelling(groups: Groups) -> np.ndarray:
    """The table from each old label to the new one. Labels count from 1, and 0 is no material."""
    labels = np.zeros(256, np.uint8)
    for label, group in enumerate(groups, 1):
        labels[np.add(group, 1)] = label
    return labels


def merged(parts: Sequence[Material], amounts: np.ndarray) -> Material:
    """One material, whose endmember is the mean of the `parts` weighted by their `amounts`."""
    if len(parts) == 1:
        return parts[0]
    weights, spectra = amounts + 1e-30, spectra_of(parts)
    spectrum, pure = np.average(spectra, axis=0, weights=weights).astype(np.float32), None
    if any(each.pure for each in parts):
        spreads = np.array([each.pure.spread if each.pure else 0 * spectrum for each in parts])
        variance = np.average(spreads**2 + (spectra - spectrum) ** 2, axis=0, weights=weights)
        pure = PurePixels(
            sum(each.pure_count for each in parts),
            np.sqrt(variance).astype(np.float32),
            np.vstack([each.examples for each in parts]),
        )
    of_classes = any(len(each.variants) > 1 and each.origin != "merged" for each in parts)
    return Material(
        " + ".join(each.name for each in parts),
        spectrum,
        "given" if of_classes else "merged",
        pure,
        np.vstack([each.variants for each in parts]),
        float(np.average([each.factor for each in parts], weights=weights)),
        extrapolation_sd=max(filter(None, (each.extrapolation_sd for each in parts)), default=None),
    )
