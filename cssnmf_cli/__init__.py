"""Hyperspectral unmixing by convex smooth separable NMF.

Each public name is loaded at its first use, so that importing the package is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

_MODULES = {
    "api": ("Result", "apply", "edit", "load_result", "open_cube", "unmix"),
    "errors": (
        "CssnmfError",
        "CssnmfWarning",
        "InputError",
        "InputWarning",
        "OutputError",
        "ResultWarning",
    ),
    "estimator": ("CSSNMF",),
    "io.cube.cube": ("Cube",),
    "io.cube.options": ("CubeOptions",),
    "io.readers.plugins": ("CubeData", "CubeFormat"),
    "evaluation.scoring": ("Evaluation", "evaluate"),
}
# CSSNMF needs an extra, and `import *` and help() must work without it.
__all__ = sorted(name for names in _MODULES.values() for name in names if name != "CSSNMF")

if TYPE_CHECKING:
    from cssnmf_cli.api import Result as Result
    from cssnmf_cli.api import apply as apply
    from cssnmf_cli.api import edit as edit
    from cssnmf_cli.api import load_result as load_result
    from cssnmf_cli.api import open_cube as open_cube
    from cssnmf_cli.api import unmix as unmix
    from cssnmf_cli.errors import CssnmfError as CssnmfError
    from cssnmf_cli.errors import CssnmfWarning as CssnmfWarning
    from cssnmf_cli.errors import InputError as InputError
    from cssnmf_cli.errors import InputWarning as InputWarning
    from cssnmf_cli.errors import OutputError as OutputError
    from cssnmf_cli.errors import ResultWarning as ResultWarning
    from cssnmf_cli.estimator import CSSNMF as CSSNMF
    from cssnmf_cli.evaluation.scoring import Evaluation as Evaluation
    from cssnmf_cli.evaluation.scoring import evaluate as evaluate
    from cssnmf_cli.io.cube.cube import Cube as Cube
    from cssnmf_cli.io.cube.options import CubeOptions as CubeOptions
    from cssnmf_cli.io.readers.plugins import CubeData as CubeData
    from cssnmf_cli.io.readers.plugins import CubeFormat as CubeFormat


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
