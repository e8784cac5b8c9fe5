"""The variables of a MATLAB file, whether v5 or v7.3."""

import os
import struct
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.cache import RecentCache
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.text import one_line, read_start
from cssnmf_cli.io.base.units import read_axis, unit_in
from cssnmf_cli.io.containers.arrays import dense
from cssnmf_cli.model.bands import SpectralAxis

_SIZE_NAMES = (
    ("nrow", "ncol"),
    ("nrows", "ncols"),
    ("lines", "cols"),
    ("lines", "samples"),
    ("rows", "cols"),
    ("rows", "columns"),
    ("h", "w"),
    ("height", "width"),
)
_WAVELENGTH_NAMES = (
    "wavelength_nm",
    "wavelengths_nm",
    "wavelength",
    "wavelengths",
    "wavelen",
    "wavlen",
    "wl",
    "wvl",
    "wv",
    "wave",
    "waves",
    "wavelength_um",
    "lambda",
    "wavenumber",
    "wavenumbers",
    "wn",
    "raman_shift",
    "ramanshift",
    "axis",
)
# Codes of the v5 format.
_MATRIX, _SPARSE_CLASS, _COMPLEX_FLAG = 14, 5, 0x800
_NUMERIC_CLASSES = range(6, 16)
_PART_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16)
_LOADED = RecentCache(2)


@dataclass(frozen=True)
class Variable:
    """A numeric array with MATLAB's own `shape`. A field of a struct is named `outer.inner`."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype

    def __str__(self) -> str:
        return f"{self.name} ({' x '.join(map(str, self.shape))})"

    @property
    def size(self) -> int:
        return int(np.prod(self.shape, dtype=object))


class MatFile:
    """A .mat file. A v5 file is loaded whole, once a process; a v7.3 file is read on demand."""

    def __init__(self, path: Path) -> None:
        self.path, self._absolute = path, path.absolute()
        self.is_hdf5 = read_start(path, 516)[512:] == b"\x89HDF"
        if self.is_hdf5:
            from cssnmf_cli.io.containers import matfile_hdf5

            found = matfile_hdf5.list_arrays(path)
        else:
            arrays = self._loaded().items()
            found = [(name, a.shape, a.dtype) for name, a in arrays if a.dtype.kind in "buifc"]
        self.variables = {name: Variable(name, shape, dtype) for name, shape, dtype in found}

    def listing(self) -> str:
        """The largest variables, for a message."""
        largest = sorted(self.variables.values(), key=lambda variable: -variable.size)
        return ", ".join(map(str, largest[:8])) or "no numeric array"

    def array(self, name: str) -> np.ndarray:
        """A numeric variable, with MATLAB's shape."""
        if self.is_hdf5:
            from cssnmf_cli.io.containers import matfile_hdf5

            return matfile_hdf5.read_array(self._absolute, name)
        found = self._loaded()[name]
        if not isinstance(found, np.ndarray):
            found = self._loaded()[name] = dense(found, name, self.path)
        return found

    def part(self, name: str, index: tuple[slice, ...]) -> np.ndarray:
        """Some of a dense variable, without loading the rest of a v7.3 file."""
        if self.is_hdf5:
            from cssnmf_cli.io.containers.hdf5_store import Hdf5Slicer

            return Hdf5Slicer(self._absolute, name.replace(".", "/"))(index[::-1]).T
        return self.array(name)[index]

    def texts(self, name: str) -> list[str] | None:
        """The strings of a cell array or the rows of a character matrix; None if there is none."""
        if name in self.variables:  # characters that were saved as their codes
            codes = self.array(name)
            if (
                codes.ndim != 2
                or codes.dtype.kind == "c"
                or not np.isin(codes, range(9, 256)).all()
            ):
                return None
            rows = [row.tobytes().decode("latin-1") for row in codes.astype(np.uint8)]
        elif self.is_hdf5:
            from cssnmf_cli.io.containers import matfile_hdf5

            rows = matfile_hdf5.read_texts(self._absolute, name)
        else:
            cells = np.ravel(self._loaded().get(name, []))
            rows = ["".join(map(str, np.ravel(cell))) for cell in cells]
        return [one_line(row) for row in rows] or None

    def cells(self, name: str) -> np.ndarray:
        """The first two columns of a v5 file's cell array; it has no rows if there is none."""
        found = None if self.is_hdf5 else self._loaded().get(name)
        if isinstance(found, np.ndarray) and found.dtype == object and found.ndim > 1:
            return found.reshape(*found.shape[:2], -1)[:, :2, 0] if found.size else found[:0]
        return np.empty((0, 2), object)

    def vector(self, names: tuple[str, ...], length: int) -> tuple[str, np.ndarray] | None:
        """The first real vector of `length` that has one of the lower-case `names`."""
        for wanted in names:
            for name, each in self.variables.items():
                fits = each.size == length == max(each.shape) and each.dtype.kind != "c"
                if fits and name.lower().rsplit(".", 1)[-1] == wanted:
                    return wanted, self.array(name).ravel().astype(float)
        return None

    def count(self, *names: str) -> int | None:
        """The positive whole number that is stored under one of the lower-case `names`."""
        found = self.vector(names, 1)
        value = float(found[1][0]) if found else 0.0
        return int(value) if value >= 1 and value.is_integer() else None

    def image_size(self) -> tuple[int, int] | None:
        """The rows and columns that the file states."""
        for row_name, column_name in _SIZE_NAMES:
            if (rows := self.count(row_name)) and (columns := self.count(column_name)):
                return rows, columns
        return None

    def has_wavelengths(self, bands: int) -> bool:
        """Whether the file lists that many wavelengths."""
        return self.vector(_WAVELENGTH_NAMES, bands) is not None

    def axis(self, bands: int) -> SpectralAxis | None:
        """The bands' centres and widths, if the file lists them for that many bands."""
        if (found := self.vector(_WAVELENGTH_NAMES, bands)) is None:
            return None
        name, centres = found
        widths = self.vector(("fwhm_nm", "fwhm"), bands)
        stated = (self.texts(f"{name}_{word}") for word in ("unit", "units"))
        unit = next((texts[0] for texts in stated if texts), unit_in(name))
        return read_axis(centres, widths[1] if widths else None, unit, self.path)

    def bad_bands(self, bands: int) -> tuple[int, ...]:
        """The 1-based bands that are 0 in the file's list of good ones."""
        found = self.vector(("bbl", "good_bands", "goodbands", "good_wavelengths"), bands)
        return () if found is None else tuple((np.flatnonzero(found[1] == 0) + 1).tolist())

    def _loaded(self) -> dict[str, np.ndarray]:
        with reading(self.path):
            status = self._absolute.stat()
        key = (self._absolute, status.st_ino, status.st_size, status.st_mtime_ns)
        return _LOADED.get(key, self._load)

    def _load(self) -> dict[str, np.ndarray]:
        from scipy.io import loadmat

        _check_complete(self._absolute, self.path)
        # SciPy reports damage through many kinds of exception, and odd variables as warnings.
        with reading(self.path, Exception), warnings.catch_warnings(action="ignore"):
            return _flatten(loadmat(self._absolute, appendmat=False))


def _flatten(variables: dict[str, Any], prefix: str = "") -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}
    for name, value in variables.items():
        if hasattr(value, "toarray"):  # sparse: it is made dense only when it is asked for
            arrays[prefix + name] = value
        if name.startswith("__") or not isinstance(value, np.ndarray):
            continue
        if value.dtype.names and value.size == 1:
            fields = {field: value[field].item() for field in value.dtype.names}
            arrays |= _flatten(fields, f"{prefix}{name}.")
        else:
            arrays[prefix + name] = value
    return arrays


def _check_complete(path: Path, name: Path) -> None:
    """Refuse a v5 file whose variables claim more bytes than it has, before any is allocated."""
    with reading(name), path.open("rb") as file:
        start, size = file.read(128), os.fstat(file.fileno()).st_size
        order = {b"IM": "<", b"MI": ">"}.get(start[126:])
        if order is None:
            raise InputError(
                f"{name}: not a MATLAB v5 or v7.3 file. In MATLAB or Octave, save it with -v7."
            )
        while len(tag := file.read(8)) == 8:
            kind, length = struct.unpack(order + "II", tag)
            if (end := file.tell() + length) > size:
                raise InputError(
                    f"{name}: it holds {size} bytes, but describes at least {end}. "
                    "The file is cut short."
                )
            if kind == _MATRIX and length and not _is_sound(file, end, order):
                raise InputError(f"{name}: the header of one of its arrays is damaged.")
            file.seek(end)


def _is_sound(file: BinaryIO, end: int, order: str) -> bool:
    """Whether a numeric matrix has its parts, of known types. SciPy crashes on one that has not."""
    flags = struct.unpack(order + "4I", file.read(16).ljust(16))[2]
    if flags & 0xFF not in _NUMERIC_CLASSES:
        return flags & 0xFF != _SPARSE_CLASS or _has_parts(file, end, order, 5)
    return _has_parts(file, end, order, 4 if flags & _COMPLEX_FLAG else 3)


def _has_parts(file: BinaryIO, end: int, order: str, count: int) -> bool:
    for _ in range(count):
        kind, length = struct.unpack(order + "II", file.read(8).ljust(8))
        stored = 0 if kind >> 16 else length + -length % 8  # a small part lies within its tag
        if kind & 0xFFFF not in _PART_TYPES or file.seek(stored, os.SEEK_CUR) > end + 7:
            return False
    return True
