"""Several materials as one that varies, and such a one as its parts again."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from msgspec.structs import astuple

from cssnmf_cli.io.result.record import AreaEntry
from cssnmf_cli.model.linalg import unit_columns
from cssnmf_cli.pipeline.abundances.fitting import scale_pixels
from cssnmf_cli.pipeline.abundances.regrouping import Groups, added, sd_of_added
from cssnmf_cli.pipeline.materials import Materials
from cssnmf_cli.pipeline.request import MAX_RANK


def merged(materials: Materials, groups: Groups, amounts: np.ndarray) -> Materials:
    """A material for each group. Its endmember is the mean of its parts', by their `amounts`."""
    firsts = materials.reordered(np.array([group[0] for group in groups]))
    if all(len(group) == 1 for group in groups):
        return firsts
    spectra, factors = firsts.spectra.copy(), firsts.factors.copy()
    spread = None if firsts.spread is None else firsts.spread.copy()
    none = (materials.spectra[:0],) * materials.rank
    members, pure = materials.members or none, materials.pure or none
    new_members = [members[group[0]] for group in groups]
    origins = list(firsts.origins)
    for index, group in enumerate(map(list, groups)):
        if len(group) == 1:
            continue
        weights, parts = amounts[group] + 1e-30, materials.spectra[group]
        spectra[index] = np.average(parts, axis=0, weights=weights)
        factors[index] = np.average(materials.factors[group], weights=weights)
        if spread is not None and materials.spread is not None:
            squares = materials.spread[group] ** 2 + (parts - spectra[index]) ** 2
            spread[index] = np.sqrt(np.average(squares, axis=0, weights=weights))
        own = [members[k] if len(members[k]) else materials.spectra[[k]] for k in group]
        new_members[index] = np.vstack(own)
        of_classes = any(len(members[k]) > 1 and materials.origins[k] != "merged" for k in group)
        origins[index] = "given" if of_classes else "merged"
    alone = {index for index, group in enumerate(groups) if len(group) == 1}
    doubts = tuple(each for each in firsts.provenance.doubts if each.endmember in alone)
    return replace(
        firsts,
        spectra=spectra,
        spread=spread,
        counts=added(materials.counts, groups),
        factors=factors,
        provenance=replace(firsts.provenance, doubts=doubts),
        matches=(),  # they are of the parts
        members=tuple(new_members),
        pure=materials.pure and tuple(np.vstack([pure[k] for k in group]) for group in groups),
        origins=tuple(origins),
    )


def in_parts(materials: Materials) -> tuple[Materials, list[list[int]]]:
    """Each merged material as its parts, which fit as they first did; and the parts of each."""
    is_merged = [origin == "merged" for origin in materials.origins]
    sizes = [len(materials.members[k]) if split else 1 for k, split in enumerate(is_merged)]
    if sum(sizes) > min(MAX_RANK, len(materials.bands)):
        return materials, [[index] for index in range(materials.rank)]
    owners = np.repeat(np.arange(materials.rank), sizes)
    groups = [np.flatnonzero(owners == index).tolist() for index in range(materials.rank)]
    if not any(is_merged):
        return materials, groups
    parts = materials.reordered(owners)
    spectra, members, pure = parts.spectra.copy(), list(parts.members), list(parts.pure)
    for index in np.flatnonzero(is_merged):
        group, own = groups[index], materials.members[index]
        spectra[group] = own
        for place, part in enumerate(group):
            members[part] = own[:0]
            if pure:
                pixels = materials.pure[index]
                pure[part] = pixels[(pixels @ unit_columns(own.T)).argmax(axis=1) == place]
    factors = parts.factors
    if materials.scaling not in ("none", "max"):
        factors = 1 / scale_pixels(spectra, materials.scaling)[1]
    parts = replace(parts, spectra=spectra, factors=factors, mixing=None)
    members = members if any(map(len, members)) else []
    return replace(parts, members=tuple(members), pure=tuple(pure)), groups


def merged_areas(areas: Sequence[AreaEntry], groups: Groups) -> list[AreaEntry]:
    """The area of each group."""
    pixels, pixels_sd, metres, metres_sd = np.array([astuple(each) for each in areas], float).T
    columns = (
        added(pixels, groups),
        sd_of_added(pixels_sd, groups),
        added(metres, groups),
        sd_of_added(metres_sd, groups),
    )
    return [
        AreaEntry(row[0], *(None if math.isnan(value) else value for value in row[1:]))
        for row in np.transpose(columns).tolist()
    ]
