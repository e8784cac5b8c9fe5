"""The kinds of abundance, and what each needs and writes. It loads no numerical library."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cssnmf_cli.model.abundances.estimator import Estimator


@dataclass(frozen=True)
class Kind:
    """One value of --abundances.

    Attributes
    ----------
    estimator
        "file:name" in this folder, of a subclass of Estimator.
    help
        What its maps hold.
    maps
        The maps that it writes, beside those that every kind does.
    are_fractions
        Whether a pixel's abundances sum to one, and so cover ground.
    learns
        Whether it learns from a sample of the scene.
    is_scale_free
        Whether the endmembers' common scale changes nothing, so that their units need not agree.
    needs_units
        Whether given spectra must be in the cube's units.
    cannot_fit
        Why pixels may be badly fitted although no material is missing.
    near_zero
        What becomes of a given spectrum that is nearly zero, if that deserves a warning.
    """

    estimator: str
    help: str
    maps: tuple[str, ...] = ("brightness",)
    are_fractions: bool = True
    learns: bool = False
    needs_units: bool = False
    is_scale_free: bool = False
    cannot_fit: str = ""
    near_zero: str = ""

    def load(self) -> "type[Estimator]":
        return resolve_name(f"{__package__}.{self.estimator}")


KINDS = {
    "adaptive": Kind(
        "adaptive.kind:Adaptive",
        "fractions that allow for how materials vary, with their uncertainty",
        maps=("brightness", "uncertainty"),
        learns=True,
        near_zero="it is taken for shade, which only very dark pixels get. Check its units.",
    ),
    "scaled": Kind(
        "least_squares.kinds:Scaled",
        "nonnegative least-squares weights, divided by their sum",
        near_zero="it may take much of the others' share. Remove it, or leave out --abundances.",
        is_scale_free=True,
    ),
    "nnls": Kind(
        "least_squares.kinds:Nnls",
        "nonnegative least-squares weights as they are",
        maps=(),
        are_fractions=False,
        needs_units=True,
    ),
    "fcls": Kind(
        "least_squares.kinds:Fcls",
        "the best weights that sum to one",
        maps=(),
        needs_units=True,
        cannot_fit="their illumination may vary",
    ),
    "hard": Kind(
        "least_squares.kinds:Hard",
        "one material in each pixel",
        cannot_fit="they may be mixed",
        is_scale_free=True,
    ),
}
