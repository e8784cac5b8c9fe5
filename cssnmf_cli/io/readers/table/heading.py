"""Which row of a table is its header, and which columns are bands and which are positions."""

import re
import unicodedata
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.band_names import axis_in_names, look_like_wavelengths
from cssnmf_cli.io.base.units import counts_bands, known_unit, read_axis, unit_in
from cssnmf_cli.io.containers.cells import Row, check_width, is_number, is_text
from cssnmf_cli.model.bands import SpectralAxis

_BEFORE = r"((map|pos|position|stage|utm|point|coord\w*) ?)?"
_AFTER = r"( ?(pos|position|coord\w*|utm))?"
# For the rows and for the columns: a name, with or without a unit. The first pair found counts.
_PLACES = {
    "map": (f"{_BEFORE}y{_AFTER}|north(ing)?", f"{_BEFORE}x{_AFTER}|east(ing)?"),
    "degrees": ("lat|latitude", "lon|long|longitude"),
    "image": ("row|line|(file|pixel|image) y", "col|column|sample|(file|pixel|image) x"),
}
_NO_BANDS = r"|(\w+ )?(id|fid|index|no|number|name|class|label|time|date)|unnamed \d+|z"
_LABELS = r"(\w+ ?)?(id|name|label|code)|(sample|specimen|spectrum)s?( ?(no|nr|number))?"
BAND_AXIS = r"wave ?(length|number)s?\b.*|wave|wl|wvl|lambda|nm|um|raman shift.*|bands?( number)?"
_NUMBERED = re.compile(r"(\D*)(\d+(?:[.,]\d+)?(?:[eE][-+]\d+)?)(?:[aA]\b)?(.*)")
# No scene is measured at fewer nanometres, and few values that only rise are all larger.
_SHORTEST_NM = 200


@dataclass(frozen=True, eq=False)
class Heading:
    """What a table's first rows say. Columns are counted from 0; `places` are y's and x's.

    `label` is the column that names the samples.
    """

    first_line: int
    names: list[str]
    bands: list[int]
    places: list[int]
    kind_of_places: str | None
    others: list[str]
    label: int | None = None


def read_heading(rows: list[Row], path: Path, is_forced: bool) -> Heading:
    """Understand a table from its first rows. `is_forced`: the user says that rows are pixels."""
    header, first_line, body = _split_header(rows, path)
    width, names = len(body[0].cells), _aligned(header, body)
    words = [plain_name(name) for name in names]
    is_plotted = "x axis" in words and "y axis" not in words
    if not is_forced and (is_plotted or any(re.fullmatch(BAND_AXIS, w) for w in words[:4])):
        raise of_spectra(path)
    usable = [
        at
        for at in range(width)
        if sum(is_number(row.cells[at]) for row in body)
        >= sum(is_text(row.cells[at]) for row in body)
        and (names[at] or any(row.cells[at] for row in body))
    ]
    kind, places = find_places(words, usable)
    bands = [at for at in usable if at not in places]
    if header is not None:
        patterns = "|".join(pattern for pair in _PLACES.values() for pattern in pair)
        bands = [at for at in bands if not re.fullmatch(f"{_NO_BANDS}|{patterns}", words[at])]
        bands = _largest_family(bands, names)
        if not places and bands[:1] == [2] and not any(names[:2]) and usable[:2] == [0, 1]:
            kind, places = "unnamed", [1, 0]
    if len(bands) < 2:
        raise InputError(f"{path}: it is not a cube, as it has fewer than two columns of values.")
    if header is not None and not (is_forced or places) and _is_band_axis(names, bands, body):
        raise InputError(f"{of_spectra(path)} If its rows are pixels, give --axes row,column,band.")
    # An unnamed first column is the index that pandas and R write.
    unused = [at for at in usable if at not in bands + places and (at or names[at])]
    others = [names[at] or f"number {at + 1}" for at in unused]
    label = _label([at for at in range(width) if at not in bands + places], usable, words, body)
    return Heading(first_line, names, bands, places, kind, others, label)


def _label(spare: list[int], usable: list[int], words: list[str], body: list[Row]) -> int | None:
    """Of the `spare` columns, the one that best tells the rows apart. Words come before numbers."""

    def merit(at: int) -> tuple[int, bool, bool]:
        distinct = len({row.cells[at] for row in body} - {""})
        return distinct, bool(re.fullmatch(_LABELS, words[at])), at not in usable

    def is_label(at: int) -> bool:
        if at not in usable:
            return not re.search(r"\b(date|time)", words[at]) and merit(at)[0] > 0
        if words[at]:
            return bool(re.fullmatch(_LABELS, words[at]))
        return at == 0 and not counts_bands(np.array([_roughly(row.cells[0]) for row in body]))

    found = list(filter(is_label, spare))
    named = [at for at in found if merit(at)[1] and at not in usable and merit(at)[0] > 1]
    return max(named or found, key=merit, default=None)


def _is_band_axis(names: list[str], bands: list[int], body: list[Row]) -> bool:
    """Whether the first column steps as wavelengths do, under a header that lists none."""
    first = np.array([_roughly(row.cells[0]) for row in body])
    first = first[np.isfinite(first)]
    if len(first) <= 8 or (names[0] and re.fullmatch(f"{_NO_BANDS}|sample", plain_name(names[0]))):
        return False
    is_steady = abs(np.sign(np.diff(first)).mean()) > 0.9 and np.median(first) > _SHORTEST_NM
    return bool(is_steady) and not _are_wavelengths([names[at] for at in bands])


def _are_wavelengths(names: list[str]) -> bool:
    numbers = np.array([_roughly(parts[1]) if (parts := _split(n)) else np.nan for n in names])
    return bool(np.isfinite(numbers).all()) and look_like_wavelengths(numbers)


def _split_header(rows: list[Row], path: Path) -> tuple[Row | None, int, list[Row]]:
    """The header, the line on which the values start, and some whole rows of them."""
    numeric = [row for row in rows if _is_numeric(row)]
    if not numeric:
        raise InputError(f"{path}: it is not a cube, as it has no rows of numbers.")
    width = Counter(len(row.cells) for row in numeric[::-1]).most_common(1)[0][0]
    first = next(row for row in numeric if _filled(row) > width / 2 or len(row.cells) == width)
    below = [row for row in numeric if row.line > first.line and len(row.cells) == width][:200]
    # A pixel that lacks values says nothing of the columns, and is no header either.
    most = max(map(_count_numbers, below), default=0)
    full = [row for row in below if _count_numbers(row) > 0.9 * most]
    above = [row for row in rows if row.line < first.line]
    start = first.line
    while above and _is_blank_pixel(above[-1], (full or [first])[0]):
        start = above.pop().line
    above = [row for row in above if width / 2 < _filled(row)]
    fitting = [row for row in above[::-1] if len(row.cells) <= width]
    is_named = any(len(set(row.cells)) == width for row in fitting)
    may_be_header = below and len(first.cells) <= width
    if may_be_header and _lists_bands(_aligned(first, below), full, is_named):
        return first, first.line + 1, below
    if above and not fitting:
        check_width(above[-1:], width, path)
    # A row of units repeats itself, and the names above it do not.
    return (
        max(fitting, key=lambda row: len(set(row.cells)), default=None),
        start,
        below or [first],
    )


def _is_blank_pixel(row: Row, full: Row) -> bool:
    """Whether `row` has no words where the pixel `full` has numbers."""
    pairs = zip(row.cells, full.cells, strict=False)
    return len(row.cells) == len(full.cells) and not any(
        is_text(cell) and is_number(other) for cell, other in pairs
    )


def _count_numbers(row: Row) -> int:
    return sum(map(is_number, row.cells))


def _aligned(header: Row | None, body: list[Row]) -> list[str]:
    """A name for each column. A short header lacks that of the row names, or of an empty end."""
    names = [unicodedata.normalize("NFKC", cell) for cell in header.cells] if header else []
    blanks = [""] * (len(body[0].cells) - len(names))
    return blanks + names if any(row.cells[-1] for row in body) else names + blanks


def of_spectra(path: Path) -> InputError:
    """The error for a table whose rows are bands."""
    return InputError(
        f"{path}: a table is not a cube if it has a band in each row. "
        "Give each band a column. Spectra go to --endmembers, --library or --truth."
    )


def axis_in_heading(names: list[str], path: Path) -> SpectralAxis | None:
    """The axis, from names such as `412.25`, `X412.25`, `R_412` or `412 nm`."""
    parts = [_split(name) for name in names]
    if not all(parts) or len({(each[0], each[2]) for each in parts if each}) != 1:
        return axis_in_names(names, path)
    before, _, after = parts[0] or ("", "", "")
    centres = np.array([_roughly(each[1]) for each in parts if each])
    words = [after.strip(" _()[]"), *re.findall("[a-z]+", before.lower())]
    unit = next((unit for word in words if (unit := known_unit(word)) not in (None, "m")), None)
    unit = "raman" if unit_in(f"{before} {after}") == "raman" else unit
    if unit is None and not look_like_wavelengths(centres):
        return None
    return read_axis(centres, None, unit, path)


def plain_name(name: str) -> str:
    """In lower case, without a unit in brackets or at the end."""
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", name.lower())))
    return re.sub(r" (m|mm|[u\u00b5\u03bc]m|deg|px)$", "", words)


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _is_numeric(row: Row) -> bool:
    count = _count_numbers(row)
    return count >= 2 and (count >= 5 or 2 * count >= _filled(row))


def _lists_bands(cells: list[str], below: list[Row], is_named: bool) -> bool:
    """Whether a row of numbers is a header of wavelengths, and not the first pixel.

    `is_named`: a row above names every column, so a word in this one may be a damaged value.
    """
    numeric = [
        at for at, cell in enumerate(max(below, key=_count_numbers).cells) if is_number(cell)
    ]
    shared = [at for at in numeric if is_number(cells[at])]
    if len(shared) < 2:
        return False
    own = np.array([_roughly(cells[at]) for at in shared])
    rest = np.array([[_roughly(row.cells[at]) for at in shared] for row in below])
    is_labelled = len(shared) < len(numeric) or any(
        cell and re.fullmatch(f"{_NO_BANDS}|sample|species|material|spectrum", plain_name(cell))
        for cell in cells
    )
    is_labelled &= not is_named
    # Where detectors overlap, a few wavelengths step back.
    order, others = (abs(np.nan_to_num(np.sign(np.diff(a))).mean(axis=-1)) for a in (own, rest))
    if order < (0.7 if is_labelled or len(shared) > 20 else 1):
        return False
    is_apart = np.mean((own > rest).all(axis=0) | (own < rest).all(axis=0)) > 0.5
    is_likely = len(shared) > 5 and own.min() >= _SHORTEST_NM
    return bool(
        is_labelled
        or counts_bands(own)
        or (len(shared) > 5 and (others < order - 0.1).all())
        or (is_apart and own.min() > 2 * np.median(np.nan_to_num(rest)))
        or (
            is_likely
            and (
                np.median(others) < order
                or np.ptp(np.diff(own)) < 1e-3
                or (own % 1).any() > (rest % 1).any()
            )
        )
    )


def _roughly(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan


def find_places(words: list[str], usable: list[int]) -> tuple[str | None, list[int]]:
    """The kind of position that the `usable` columns give, and the columns of its y and x."""
    for kind, patterns in _PLACES.items():
        found = [[at for at in usable if re.fullmatch(each, words[at])] for each in patterns]
        if all(found):
            return kind, [found[0][0], found[1][0]]
    return None, []


def _split(name: str) -> tuple[str, str, str] | None:
    found = _NUMBERED.fullmatch(name)
    return None if found is None else (found[1], found[2], found[3])


def _largest_family(columns: list[int], names: list[str]) -> list[int]:
    """The columns whose names differ only in a number, if they are many; else all of them."""
    families = defaultdict(list)
    for at in columns:
        if parts := _split(names[at]):
            families[parts[0], re.sub(r"[\d.,]+", "", parts[2])].append(at)
    largest = max(families.values(), key=len, default=[])
    is_spectrum = len(largest) > 2 and _are_wavelengths([names[at] for at in largest])
    return largest if is_spectrum or len(largest) >= min(5, len(columns) / 2 + 0.5) else columns
