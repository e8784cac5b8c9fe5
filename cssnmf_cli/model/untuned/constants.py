"""The default's constants. `make sensitivity` halves and doubles each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    """Below, the variability is the angular spread that the rank leaves unexplained.

    Attributes
    ----------
    sample
        The pixels that the convex model sees.
    jury
        How many times as many pixels judge a set of endmembers.
    support
        The fewest pixels that make a material. Fewer are outliers.
    apart
        What "clearly" means: so many times the noise, the variability or the usual spacing.
    alike
        The degrees by which one material varies in a real scene.
    spare_directions
        Singular directions kept beyond the rank.
    mu
        The penalty, in units of the rank-th squared singular value.
    iterations
        Steps of the convex solve.
    kept
        The share of the sample that is kept as pure, for each of the two signs of purity in X.
    purity
        A pure set's radius, over the geometric mean of variability and endmember spacing.
    misfit
        Beyond so many times the variability, a pixel's error counts by its fourth power.
    crowding
        What a mixed pixel's angle to its nearest endmember costs, beside its error.
    gain
        The fall in the logarithm of the loss that earns a common, distinct endmember its place.
    """

    sample: int = 1000
    jury: float = 2.0
    support: int = 4
    apart: float = 3.0
    alike: float = 4.0
    spare_directions: int = 6
    mu: float = 0.1
    iterations: int = 100
    kept: float = 0.25
    purity: float = 0.6
    misfit: float = 5.0
    crowding: float = 0.1
    gain: float = 0.23
