"""The settings of the methods. This module loads no numerical library."""

from dataclasses import dataclass, fields, replace
from typing import Literal, TypeVar

Control = Literal["trace", "diagonal", "residual", "fixed"]
Clustering = Literal["spectral", "normalized", "kmeans"]
Aggregate = Literal["mean", "median"]
Scaling = Literal["none", "max", "sqrt", "l1"]
Method = Literal["cssnmf", "spa", "sspa", "fgnsr"]
Recipe = Literal["auto", "paper"]
Extrapolate = Literal["auto", "always", "never"]
StepRule = Literal["with-mu", "without-mu"]


@dataclass(frozen=True)
class SolverSettings:
    """Algorithm 1. The defaults are the paper's.

    Attributes
    ----------
    iterations
        The most gradient steps.
    mu
        The first penalty. None takes it from the residual of SPA.
    control
        What mu is steered by: tr(X), |diag(X)|_2, |M - MX|_F, or nothing.
    target
        The value to steer to. None is r/2 + 1 for the trace, and SPA's residual for the residual;
        the diagonal's norm needs one.
    update_every
        Steer every so many iterations. None steers at restarts.
    tolerance
        Stop once the diagonal of X has moved by less than this share of its norm in ten
        iterations. None runs them all.
    components
        How many leading singular directions of M enter the gradient. None keeps them all.
    step
        The gradient step is 1 / (sigma_max^2 + mu), as in the paper, or 1 / sigma_max^2, as in the
        authors' earlier solver. The second need not converge once mu is large.
    """

    iterations: int = 1000
    mu: float | None = None
    control: Control = "trace"
    target: float | None = None
    update_every: int | None = None
    tolerance: float | None = None
    components: int | None = None
    step: StepRule = "with-mu"


@dataclass(frozen=True)
class SelectionSettings:
    """Algorithm 2.

    Attributes
    ----------
    count
        Keep this many rows of X, those of the largest l1 norm.
    threshold
        Without a `count`, keep the rows whose l1 norm is at least this.
    clustering
        Spectral, on the unnormalised Laplacian as in the paper or on the normalised one; or
        k-means on the kept columns of X.
    aggregate
        How a cluster's pixels become one endmember.
    """

    count: int | None = None
    threshold: float = 0.95
    clustering: Clustering = "spectral"
    aggregate: Aggregate = "mean"


Stage = TypeVar("Stage", SolverSettings, SelectionSettings)


@dataclass(frozen=True)
class MethodSettings:
    """How endmembers are found. Whatever is None is left to the recipe.

    `step`, and the fields from `iterations` to `aggregate`, are those of SolverSettings and
    SelectionSettings.

    Attributes
    ----------
    recipe
        For the method cssnmf: "auto" chooses from the data, and "paper" runs Algorithms 1 and 2
        alone, with the paper's defaults.
    scaling
        Solve on the pixels as they are, over the largest value, over the square root of their
        l1 norm, or over their l1 norm.
    neighbours
        How many pixels SSPA averages. None takes the count of least residual.
    refine
        Whether the recipe "auto" redraws each pure set over all the pixels.
    purity_angle
        The most of a pure pixel, in degrees, that other endmembers may explain. None follows the
        within-material spread.
    extrapolate
        Whether the recipe "auto" may put endmembers beyond the pixels. None is "auto": only where
        the pixels are linear mixtures, and many lie outside the endmembers that were found.
    """

    method: Method = "cssnmf"
    recipe: Recipe = "auto"
    rank: int | None = None
    scaling: Scaling | None = None
    iterations: int | None = None
    mu: float | None = None
    control: Control | None = None
    target: float | None = None
    update_every: int | None = None
    tolerance: float | None = None
    components: int | None = None
    count: int | None = None
    threshold: float | None = None
    clustering: Clustering | None = None
    aggregate: Aggregate | None = None
    neighbours: int | None = None
    refine: bool = True
    purity_angle: float | None = None
    step: StepRule | None = None
    extrapolate: Extrapolate | None = None

    @property
    def untuned(self) -> bool:
        """Whether this is the automatic method: CSSNMF with its choices made from the data."""
        return self.method == "cssnmf" and self.recipe == "auto"

    def over(self, defaults: Stage) -> Stage:
        """`defaults`, with each value that is given here in its place."""
        given = {field.name: getattr(self, field.name) for field in fields(defaults)}
        return replace(defaults, **{k: value for k, value in given.items() if value is not None})
