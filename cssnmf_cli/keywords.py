"""Warnings as a Python caller needs them: with keywords in the place of options."""

import ast
import re
import shlex
from contextlib import suppress
from dataclasses import fields

from cssnmf_cli.io.cube.options import CubeOptions
from cssnmf_cli.pipeline.wording import merge_call

_READING = {each.name for each in fields(CubeOptions)}
_WORD_VALUES = ("keep", "mixing", "abundances", "spectral_unit", "extrapolate", "axes")
_SWITCHES = ("baseline", "absorbance", "overwrite", "resume")
_OPTION = re.compile(
    r"(?<![\w/-])--([a-z][a-z-]*[a-z])(?: (-?[0-9][0-9.,e+-]*[0-9]|-?[0-9]|[\w,-]+))?"
)


def in_keywords(message: str) -> str:
    """`message`, whose advice is for the command line, for the caller of a function."""
    message = re.sub(r"cssnmf edit .* --merge ([0-9,]+)$", lambda f: merge_call(f[1]), message)
    message = re.sub(
        r"cssnmf apply (.*) CUBE\.\.\. -o OUT$",
        lambda found: f"apply({shlex.split(found[1])[0]!r}, cubes)",
        message,
    )
    message = message.replace("`cssnmf evaluate --fractions`", "evaluate(result, fractions=...)")
    return re.sub(r"\) CubeOptions\(", ", ", _OPTION.sub(_keyword, message))


def _keyword(found: re.Match[str]) -> str:
    name, word = found[1].replace("-", "_"), found[2] or ""
    is_number = word.lstrip("-")[:1].isdigit()
    is_value = is_number or (name in _WORD_VALUES and word not in ("", "and", "or", "to", "for"))
    value = repr(word) if is_value else "True" if name in _SWITCHES else "..."
    with suppress(ValueError, SyntaxError):
        if is_number and not isinstance(ast.literal_eval(word), tuple):
            value = word
    text = f"CubeOptions({name}={value})" if name in _READING else f"{name}={value}"
    return text if is_value or not word else f"{text} {word}"
