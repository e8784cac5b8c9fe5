"""One library from spectra that were read apart, and need not share their bands."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from cssnmf_cli.io.spectra.spectra import Part, Spectra
from cssnmf_cli.notices import warn

_MULTISPECTRAL_BANDS = 20


def join(pieces: Sequence[Spectra], path: Path) -> Spectra:
    """The pieces' spectra in their order. An attribute that a piece lacks is empty there."""
    pieces = _without_multispectral(pieces, path)
    names = tuple(name for piece in pieces for name in piece.names)
    attributes = {
        key: tuple(t for each in pieces for t in each.attributes.get(key, [""] * len(each.names)))
        for key in dict.fromkeys(key for piece in pieces for key in piece.attributes)
    }
    groups: dict[object, list[Part]] = {}
    first = 0
    for piece in pieces:
        for rows, part in piece.parts or [(np.arange(len(piece.names)), piece)]:
            groups.setdefault(_bands_of(part), []).append(Part(rows + first, part))
        first += len(piece.names)
    parts = tuple(_stacked(group, names) for group in groups.values())
    whole = Spectra(np.empty((len(names), 0)), names, parts=parts)
    return replace(
        whole if parts[1:] else parts[0].spectra,
        attributes=attributes,
        files=tuple(dict.fromkeys(file for piece in pieces for file in piece.files)),
    )


def _bands_of(spectra: Spectra) -> object:
    axis = spectra.axis
    arrays = *((axis.values, axis.widths) if axis else ()), spectra.band_numbers
    listed = (None if each is None else each.tobytes() for each in arrays)
    return spectra.values.shape[1], spectra.band_names, axis and axis.unit_name, *listed


def _stacked(group: list[Part], names: tuple[str, ...]) -> Part:
    rows = np.concatenate([part.rows for part in group])
    values = np.vstack([part.spectra.values for part in group])
    own = tuple(names[at] for at in rows)
    return Part(rows, replace(group[0].spectra, values=values, names=own, attributes={}))


def _without_multispectral(pieces: Sequence[Spectra], path: Path) -> Sequence[Spectra]:
    """A few bands cannot stand beside whole spectra, unless such are most of the library."""
    counts = [piece.values.shape[1] for piece in pieces]
    few = [0 < count < min(_MULTISPECTRAL_BANDS, max(counts) / 5) for count in counts]
    kept = [piece for piece, is_few in zip(pieces, few, strict=True) if not is_few]
    lost = [name for piece in compress(pieces, few) for name in piece.names]
    if not lost or len(lost) > sum(len(piece.names) for piece in kept):
        return pieces
    warn(
        f"{path}: left out, for having only {counts[few.index(True)]} bands where others have "
        f"{max(counts)}: {', '.join(lost[:5])}{' and more' * (len(lost) > 5)}."
    )
    return kept
