"""The search's constants. `make sensitivity` halves and doubles each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    """Below, the within-material spread is the largest angular spread that the rank leaves.

    Attributes
    ----------
    sample
        The groups of similar pixels that the convex model sees.
    support
        The fewest pixels that make a material, where there are many.
    apart
        What "clearly" means: so many times the noise, that spread or the usual spacing.
    alike
        The degrees by which one material varies in a real scene.
    darkness
        The most that darkness multiplies a pixel's expected error by. Without a limit, water could
        be left unexplained at no cost.
    purity
        A pure set's squared radius, over the product of the within-material spread and the
        endmember's angle to the other endmembers' cone.
    distance
        The weight in the loss of the pixels' angles to their nearest endmember.
    penalty
        The weight in the loss of an endmember's having few pure pixels, or being nearly a mixture.
    volume
        The weight in the loss of the endmembers' volume, where the spectra are few.
    evidence
        What one more endmember must show to raise the rank.
    spare_directions
        Singular directions kept beyond the rank.
    mu
        The penalty, in units of the rank-th squared singular value.
    iterations
        Steps of the convex solve.
    kept
        The share of the groups that is kept as pure, for each of the two signs of purity in X.
    """

    sample: int = 600
    support: int = 4
    apart: float = 3.0
    alike: float = 4.0
    darkness: float = 8.0
    purity: float = 0.7
    distance: float = 0.3
    penalty: float = 0.6
    volume: float = 3.0
    evidence: float = 0.4
    spare_directions: int = 6
    mu: float = 0.1
    iterations: int = 100
    kept: float = 0.25
