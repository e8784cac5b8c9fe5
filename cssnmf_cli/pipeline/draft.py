"""A result in the making, and the place where it is made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np
from msgspec import structs

from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.result.overview import Overview
from cssnmf_cli.io.result.record import DoneInput, InputEntry, RunRecord
from cssnmf_cli.model.abundances.maps import Totals
from cssnmf_cli.model.unmixing_model import UnmixingModel
from cssnmf_cli.passes.sweep import Scene
from cssnmf_cli.pipeline.job import Destination
from cssnmf_cli.pipeline.journal import Journal
from cssnmf_cli.pipeline.pure_labels import PureLabels


@dataclass(frozen=True, eq=False)
class Site:
    """What the steps of one run share.

    Attributes
    ----------
    scene
        The cubes that are still to be mapped.
    cubes
        Every cube that was opened, by the number of its input.
    stage
        The hidden folder that becomes the result.
    """

    scene: Scene
    cubes: Mapping[int, Cube]
    stage: Path
    destination: Destination
    journal: Journal
    threads: int


@dataclass(frozen=True, eq=False)
class Draft:
    """What one step hands to the next.

    Attributes
    ----------
    record
        What was asked, how the model was found, and how far each cube has come. What it says of
        the materials is only filled in from the `model` when it is saved.
    pure
        Which pixels are pure. None where the model's own cubes are not those being mapped.
    spectra
        For the report, some pixels of the cubes that are too large to read again.
    sample_names
        By an input's number, those of an earlier result, whose cubes may be gone.
    """

    model: UnmixingModel
    record: RunRecord
    pure: PureLabels | None = None
    spectra: dict[int, Overview] = field(default_factory=dict)
    sample_names: Mapping[int, Sequence[str]] = field(default_factory=dict)

    @property
    def done(self) -> list[DoneInput]:
        return [entry for entry in self.record.inputs if isinstance(entry, DoneInput)]

    @property
    def totals(self) -> Totals:
        """The sums over every cube that is done."""
        sums = (entry.totals for entry in self.done)
        parts = [
            Totals(
                np.array(each.abundances),
                each.squared_residual,
                each.squared_norm,
                each.badly_fitted,
            )
            for each in sums
        ]
        return Totals.of(parts or [Totals(np.zeros(self.model.rank), 0.0, 0.0, 0)])

    @property
    def valid_pixels(self) -> int:
        """The pixels that are mapped."""
        return sum(entry.valid_pixels for entry in self.done)

    def with_inputs(self, inputs: Sequence[InputEntry]) -> Self:
        return replace(self, record=structs.replace(self.record, inputs=list(inputs)))
