"""The first pass: screen every cube, and draw the sample."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.lowest import Sample
from cssnmf_cli.io.cube.screening import Account, Screening
from cssnmf_cli.notices import warn
from cssnmf_cli.passes.batch import compare_cubes, share_bands
from cssnmf_cli.passes.sampling import Beside, column_major_priority, draw, uniform_priority
from cssnmf_cli.passes.sweep import Scene


@dataclass(frozen=True, eq=False)
class Survey:
    """The sample, and for each cube's number what was left out of it and why."""

    sample: Sample
    accounts: dict[int, Account]
    beside: Beside | None = None

    @property
    def valid_pixels(self) -> int:
        return sum(account.valid_pixels for account in self.accounts.values())


def survey(
    scene: Scene,
    count: int,
    seed: int = 0,
    stride: int | None = None,
    scout: Callable[[Scene], Beside | None] = lambda scene: None,
) -> Survey:
    """Narrow the scene's cubes to what is usable, and draw up to `count` pixels.

    They are a uniform sample in random order or, with a `stride`, evenly spaced. `scout` says what
    else the pass is to keep.
    """
    while True:
        share_bands(scene)
        beside = scout(scene)
        scene.require_cubes()
        numbers = tuple(scene.cubes)
        priority = column_major_priority(stride) if stride else uniform_priority(seed, numbers)
        read = scene.bands.band_numbers
        sample, outcomes = draw(scene, "Reading", count, priority, screen=True, beside=beside)
        verdicts: dict[int, Screening] = {}
        for number, outcome in outcomes.items():
            with scene.tolerating(number):
                if isinstance(outcome, InputError):
                    raise outcome
                verdicts[number], scene.cubes[number] = outcome, outcome.cube
        scene.require_cubes()
        drew_from_failed = not set(sample.numbers.tolist()) <= verdicts.keys()
        alike = len({cube.band_numbers.tobytes() for cube in scene.cubes.values()}) == 1
        if alike and not drew_from_failed and not any(each.redo for each in verdicts.values()):
            break
    if not (keep := np.isin(read, scene.bands.band_numbers)).all():
        sample = replace(sample, pixels=sample.pixels.compress(keep, axis=1))
    for verdict in verdicts.values():
        for warning in verdict.warnings:
            warn(str(warning))
    compare_cubes(list(verdicts.values()))
    return Survey(sample, {number: each.account for number, each in verdicts.items()}, beside)
