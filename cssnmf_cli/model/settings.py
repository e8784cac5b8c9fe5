"""The settings of the paper's algorithms. This module loads no numerical library."""

from dataclasses import dataclass
from typing import Literal

Control = Literal["trace", "diagonal", "residual", "fixed"]
Clustering = Literal["spectral", "normalized", "kmeans"]
Aggregate = Literal["mean", "median"]
Scaling = Literal["none", "max", "l1"]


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
    """

    iterations: int = 1000
    mu: float | None = None
    control: Control = "trace"
    target: float | None = None
    update_every: int | None = None
    tolerance: float | None = None
    components: int | None = None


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
