"""JCAMP-DX, in which infrared and Raman libraries are exchanged. The package `jcamp` decodes it."""

import io
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.limits import MAX_BANDS
from cssnmf_cli.io.base.units import read_axis, unit_in
from cssnmf_cli.io.spectra.readers.joining import join
from cssnmf_cli.io.spectra.readers.text_file import header_fields, text_reader
from cssnmf_cli.io.spectra.spectra import Spectra, one_spectrum
from cssnmf_cli.model.bands import RAMAN
from cssnmf_cli.notices import warn

_EXPORT = "Export the spectrum as CSV."


@text_reader
def read_jcamp(text: str, path: Path) -> Spectra:
    """Read the spectrum, or each of a compound file's."""
    try:
        import jcamp
    except ImportError:
        raise InputError(
            f"{path}: JCAMP-DX needs jcamp: pip install jcamp. Or export CSV."
        ) from None
    # The package takes a comment at the end of a line for a part of its value.
    lines = [line.partition("$$")[0].strip() for line in text.split("\n")]
    for line in lines:
        count = header_fields([line.upper()], "=").get("##NPOINTS", "")
        if count.isdecimal() and (len(count) > 9 or int(count) > MAX_BANDS):
            raise InputError(f"{path}: it has {count[:20]} points, past the limit of {MAX_BANDS}.")
    try:
        with redirect_stdout(io.StringIO()) as printed:  # that is how it reports a failed check
            whole = jcamp.read(lines)
    except Exception as error:  # it raises the base class itself
        raise InputError(f"{path}: its JCAMP-DX cannot be read ({error}). {_EXPORT}") from error
    if "Y-Check" in printed.getvalue() or "Mismatch" in printed.getvalue():
        raise InputError(f"{path}: its values fail JCAMP-DX's own checks. Copy it again.")
    blocks = [each for each in whole.get("children", [whole]) if len(each["y"])]
    if not blocks or any("peak table" in each for each in blocks):
        raise InputError(f"{path}: this JCAMP-DX file holds no continuous spectrum. {_EXPORT}")
    return join([_spectrum(each, path) for each in blocks], path)


def _spectrum(block: dict[str, Any], path: Path) -> Spectra:
    about = {key: str(each) for key, each in block.items() if isinstance(each, str | int | float)}
    if len(block["y"]) < block.get("npoints", 0):
        raise InputError(f"{path}: it has fewer points than it says. Copy it again.")
    unit = about.get("xunits", "")
    if "raman" in about.get("data type", "").lower() and unit_in(unit) == "cm-1":
        unit = RAMAN
    if "transmi" in about.get("yunits", "").lower():
        warn(f"{path}: it holds transmittance. If the cube holds absorbance, convert it to that.")
    axis = read_axis(block["x"], None, unit, path)
    return one_spectrum(block["y"], about.get("title") or path.stem, axis, about)
