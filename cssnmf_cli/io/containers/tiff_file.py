"""A TIFF put together from tiles that are already compressed, which GDAL has no way to take.

GDAL still spells out all that describes the image, in a tiny TIFF whose tags are copied.
"""

import struct
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import IO

import numpy as np

from cssnmf_cli.io.containers.tiff_tiles import Encoded, TileGrid, TileKey

#: A tag's type, its number of values, and their bytes.
Tag = tuple[int, int, bytes]

_SUBFILE, _WIDTH, _LENGTH = 254, 256, 257
_TILE_WIDTH, _TILE_LENGTH, _OFFSETS, _SIZES = 322, 323, 324, 325
_FIRST_GEO_TAG, _NODATA = 33550, 42113
_LONG, _LONG8 = 4, 16
_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 7: 1, 11: 4, 12: 8, 16: 8}
_HEADER_BYTES = 16
# The directories, which come last, must lie within reach of 32 bits too.
_BIGTIFF_FROM = 2**32 - 2**28


def read_tags(tiff: bytes) -> dict[int, Tag]:
    """The first directory of a little-endian, classic TIFF."""
    (start,) = struct.unpack_from("<I", tiff, 4)
    tags = {}
    for entry in range(struct.unpack_from("<H", tiff, start)[0]):
        at = start + 2 + 12 * entry
        code, kind, count, offset = struct.unpack_from("<HHII", tiff, at)
        size = count * _TYPE_BYTES[kind]
        begin = at + 8 if size <= 4 else offset
        tags[code] = (kind, count, tiff[begin : begin + size])
    return tags


class TiffFile:
    """Takes every pixel once, in any order. The bytes do not depend on that order."""

    def __init__(self, path: Path, grid: TileGrid) -> None:
        self._path, self._grid = path, grid
        self._file = path.open("w+b")
        self._file.write(bytes(_HEADER_BYTES))
        self._places: dict[TileKey, tuple[int, int]] = {}
        self._unfinished: dict[TileKey, tuple[np.ndarray, int]] = {}
        # Tiles that come before their turn, as overviews do, wait in a file that has no name.
        self._waiting = tempfile.TemporaryFile(dir=path.parent)  # noqa: SIM115
        self._in_order = 0

    def add(self, encoded: Encoded) -> None:
        done = dict(encoded.whole)
        for key, within, values in encoded.parts:
            window = self._grid.levels[key[0]].window(key[1])
            shape = (window.rows, window.columns, self._grid.bands)
            tile, filled = self._unfinished.pop(key, None) or (np.empty(shape, self._grid.dtype), 0)
            tile[within.slices] = values
            if filled + within.size < window.size:
                self._unfinished[key] = (tile, filled + within.size)
            else:
                done[key] = self._grid.compress(key[0], tile)
        for key, data in sorted(done.items()):
            is_next = key == (0, self._in_order)
            self._in_order += is_next
            self._append(self._file if is_next else self._waiting, key, data)

    def finish(self, tags: dict[int, Tag]) -> None:
        """Write the tiles that came before their turn, and a directory for each level."""
        levels = self._grid.levels
        keys = [
            (number, index) for number, each in enumerate(levels) for index in range(each.count)
        ]
        if len(self._places) < len(keys):
            raise ValueError(f"{self._path}: not every pixel was written")
        for key in keys[self._in_order :]:
            self._waiting.seek(self._places[key][0])
            self._append(self._file, key, self._waiting.read(self._places[key][1]))
        is_big, following = self._file.tell() > _BIGTIFF_FROM, 0
        for number in reversed(range(len(levels))):
            following = self._write_directory(
                self._tags_of(number, tags, is_big), following, is_big
            )
        self._file.seek(0)
        if is_big:
            self._file.write(struct.pack("<2sHHHQ", b"II", 43, 8, 0, following))
        else:
            self._file.write(struct.pack("<2sHI", b"II", 42, following))
        self._file.flush()

    def close(self) -> None:
        """Let go of the files. After a failed write, closing fails too, and that is no news."""
        for file in self._file, self._waiting:
            with suppress(OSError):
                file.close()

    def _append(self, file: IO[bytes], key: TileKey, data: bytes) -> None:
        self._places[key] = (file.tell(), len(data))
        file.write(data)

    def _tags_of(self, number: int, tags: dict[int, Tag], is_big: bool) -> dict[int, Tag]:
        level = self._grid.levels[number]
        sizes = {_LENGTH: level.rows, _WIDTH: level.columns}
        sizes |= {_TILE_LENGTH: level.tile[0], _TILE_WIDTH: level.tile[1]}
        if number:
            sizes[_SUBFILE] = 1  # a reduced image
            tags = {
                code: tag for code, tag in tags.items() if code < _FIRST_GEO_TAG or code == _NODATA
            }
        places = np.array([self._places[number, index] for index in range(level.count)])
        kind, dtype = (_LONG8, "<u8") if is_big else (_LONG, "<u4")
        return {
            **tags,
            **{code: (_LONG, 1, struct.pack("<I", value)) for code, value in sizes.items()},
            _OFFSETS: (kind, level.count, places[:, 0].astype(dtype).tobytes()),
            _SIZES: (kind, level.count, places[:, 1].astype(dtype).tobytes()),
        }

    def _write_directory(self, tags: dict[int, Tag], following: int, is_big: bool) -> int:
        """Returns its offset. `following` is that of the next directory, or 0."""
        number, room = ("Q", 8) if is_big else ("I", 4)

        def put(data: bytes) -> int:
            self._file.write(bytes(self._file.tell() % 2))  # everything starts on a word
            self._file.write(data)
            return self._file.tell() - len(data)

        entries = [struct.pack("<Q" if is_big else "<H", len(tags))]
        for code, (kind, count, data) in sorted(tags.items()):
            value = (
                data.ljust(room, b"\0")
                if len(data) <= room
                else struct.pack(f"<{number}", put(data))
            )
            entries.append(struct.pack(f"<HH{number}", code, kind, count) + value)
        return put(b"".join(entries) + struct.pack(f"<{number}", following))
