"""What a method tells of the choices that it made. This module loads no numerical library."""

from typing import TypedDict


class Choices(TypedDict, total=False):
    """The keys are those of `choices` in run.json. Each method gives those that played a part.

    The first group are settings, as resolved. The rest are facts about the data.
    """

    sample: int
    scaling: str
    iterations: int
    mu: float | None
    control: str
    target: float | None
    update_every: int | None
    tolerance: float | None
    components: int | None
    step: str
    count: int | None
    threshold: float | None
    clustering: str
    aggregate: str
    neighbours: int
    purity_angle: float
    extrapolate: str

    pixels_drawn: int
    outliers: int
    variability_degrees: float
    corners: str
    neighbourhood: int
