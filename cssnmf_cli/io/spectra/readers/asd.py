"""The binary files of ASD spectrometers, versions 1 to 8 of the ASD File Format."""

import struct
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import require_size
from cssnmf_cli.io.base.text import decode, read_start
from cssnmf_cli.io.base.units import read_axis
from cssnmf_cli.io.spectra.spectra import Spectra, one_spectrum
from cssnmf_cli.notices import warn

_HEADER_BYTES = 484
_MAX_BYTES = 2**21  # more than two spectra of 65,535 channels take
# From byte 186: kind of data, first wavelength, step, type of number, and channels.
_FIELDS = struct.Struct("<B4xffB4xH")
# After the spectrum: whether a reference was taken, two times, and the length of a description.
_REFERENCE = struct.Struct("<H16xH")
_NUMBER_TYPES = {0: "<f4", 1: "<i4", 2: "<f8"}
_RATIOS = (1, 6)  # the kinds reflectance and transmittance
_EXPORT = "Export its reflectance as text, with ViewSpec Pro."


def read_asd(path: Path) -> Spectra:
    """Read the target's counts divided by the white reference's."""
    require_size(path, _HEADER_BYTES)
    raw = read_start(path, _MAX_BYTES)
    kind, first, step, number_type, channels = _FIELDS.unpack_from(raw, 186)
    if number_type not in _NUMBER_TYPES or not (channels and 0 < first < 1e5 and 0 < step < 1e3):
        raise InputError(f"{path}: its ASD header is damaged, or of an unknown kind. {_EXPORT}")
    dtype = np.dtype(_NUMBER_TYPES[number_type])

    def block(start: int) -> np.ndarray:
        require_size(path, start + channels * dtype.itemsize)
        return np.frombuffer(raw, dtype, channels, start).astype(float)

    values, white = block(_HEADER_BYTES), None
    end = _HEADER_BYTES + channels * dtype.itemsize
    if raw[2:3].isdigit() and raw[2:3] != b"1":  # the first version holds no reference
        require_size(path, end + _REFERENCE.size)
        is_taken, skipped = _REFERENCE.unpack_from(raw, end)
        if is_taken or kind in _RATIOS:
            white = block(end + _REFERENCE.size + skipped)
    if white is not None and (white > 0).any():
        with np.errstate(all="ignore"):
            values = values / np.where(white > 0, white, np.nan)
        if kind not in _RATIOS:
            message = f"{path}: it was not saved as reflectance; it is divided by its reference."
            warn(message)
    elif kind not in _RATIOS or not np.mean(values < 2) > 0.5:
        raise InputError(f"{path}: this ASD file holds counts with no white reference. {_EXPORT}")
    centres = read_axis(first + step * np.arange(channels), None, "nm", path)
    comment = decode(raw[3:160].partition(b"\0")[0])
    return one_spectrum(values, path.stem, centres, {"comment": comment})
