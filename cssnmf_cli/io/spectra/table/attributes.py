"""What a table says about its spectra beside their values."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.limits import MAX_TEXT_BYTES
from cssnmf_cli.io.base.text import one_line, read_text
from cssnmf_cli.io.containers.cells import is_text
from cssnmf_cli.io.spectra.spectra import plain_key
from cssnmf_cli.notices import warn

_NAMES = (
    r"(spectr\w+ ?)?names?",
    r"(sample|material|endmember|profile|file) ?names?",
)
_IDENTIFIERS = r"(sample|spectrum|spectra)( ?id)?|id|label|class|material|species"
_FEW_COLUMNS = 3


def is_heading(cell: str) -> bool:
    """Whether the cell is what heads a column of names, and so is no name itself."""
    return any(re.fullmatch(pattern, plain_key(cell)) for pattern in (*_NAMES, _IDENTIFIERS))


def naming_column(columns: Mapping[str, Sequence[str]]) -> str | None:
    """The column that names the spectra best."""

    def faults(key: str) -> tuple[bool, ...]:
        cells, plain = columns[key], plain_key(key)
        # Among many columns, most describe the campaign: its site, its funding, its instrument.
        many = len(columns) > _FEW_COLUMNS
        return (
            not any(cells),
            *(not re.fullmatch(pattern, plain) for pattern in _NAMES),
            many and len(set(cells)) == 1 < len(cells),
            many and not (re.fullmatch(_IDENTIFIERS, plain) and any(map(is_text, cells))),
            "name" not in plain,
            not any(map(is_text, cells)),
        )

    return min(columns, key=faults, default=None)


def read_sidecar(path: Path, names: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """The columns of the CSV that EnMAP-Box or Viper Tools keep beside a library, if it is one."""
    try:
        text = read_text(path, MAX_TEXT_BYTES).strip("\n")
        delimiter = max(",;\t", key=text.partition("\n")[0].count)
        read = csv.reader(io.StringIO(text), delimiter=delimiter)
        header, *rows = ([one_line(cell) for cell in row] for row in read if any(row))
    except (InputError, csv.Error, ValueError):
        return {}
    columns = {
        key: [row[at] if at < len(row) else "" for row in rows] for at, key in enumerate(header)
    }
    naming = next((key for key in columns if re.fullmatch(_NAMES[0], plain_key(key))), None)
    if naming is None:  # in order, unless it is a table of the spectra, as endmembers.csv is
        is_about = len(rows) == len(names) and any(is_text(cell) for row in rows for cell in row)
        return {key: tuple(cells) for key, cells in columns.items() if key and is_about}
    # A header cannot hold a comma in a name, and each program puts something else for it.
    listed, wanted = ([re.sub(r"[\s,;_-]", "", n) for n in ns] for ns in (columns[naming], names))
    place = {name: at for at, name in enumerate(listed)}
    order = list(range(len(rows))) if listed == wanted else [place.get(n, -1) for n in wanted]
    if -1 in order or (listed != wanted and len(place) < len(listed)):
        message = f"{path}: its columns are ignored, as its names are not those of the library."
        warn(message)
        return {}
    return {key: tuple(cells[at] for at in order) for key, cells in columns.items() if key}
