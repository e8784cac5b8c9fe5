"""The first pass: screen every cube, and draw the sample."""

import warnings
from dataclasses import dataclass

import numpy as np

from cssnmf_cli.errors import InputWarning
from cssnmf_cli.io.cube.screening import Account, Screening, Summary, conclude, summarise
from cssnmf_cli.scene.batch import share_bands
from cssnmf_cli.scene.sampling import Sample, column_major_priority, draw, uniform_priority
from cssnmf_cli.scene.sweep import Scene

# Scale factors are powers of ten, from 100 up; scenes differ less than this in their peaks.
_OTHER_UNITS = 30


@dataclass(frozen=True, eq=False)
class Survey:
    """The sample, and for each cube's number what was left out of it and why."""

    sample: Sample
    accounts: dict[int, Account]

    @property
    def valid_pixels(self) -> int:
        return sum(account.valid_pixels for account in self.accounts.values())


def survey(scene: Scene, count: int, seed: int = 0, stride: int | None = None) -> Survey:
    """Narrow the scene's cubes to what is usable, and draw up to `count` pixels.

    They are a uniform sample in random order or, with a `stride`, evenly spaced.
    """
    while True:
        share_bands(scene)
        numbers = tuple(scene.cubes)
        priority = column_major_priority(stride) if stride else uniform_priority(seed, numbers)
        sample, summaries = draw(scene, "Reading", count, priority, summarise)
        verdicts: dict[int, Screening] = {}
        for number, summary in summaries.items():
            with scene.tolerating(number):
                verdicts[number] = conclude(scene.cubes[number], summary)
                scene.cubes[number] = verdicts[number].cube
        scene.require_cubes()
        drew_from_failed = any(summaries[number].valid for number in summaries.keys() - verdicts)
        if not drew_from_failed and not any(verdict.redo for verdict in verdicts.values()):
            break
    for verdict in verdicts.values():
        for warning in verdict.warnings:
            warnings.warn(warning, stacklevel=2)
    _compare_units({scene.cubes[number].name: summaries[number] for number in verdicts})
    return Survey(sample, {number: verdict.account for number, verdict in verdicts.items()})


def _compare_units(summaries: dict[str, Summary]) -> None:
    peaks = {name: float(np.median(summary.high)) for name, summary in summaries.items()}
    darkest, brightest = min(peaks, key=peaks.__getitem__), max(peaks, key=peaks.__getitem__)
    if 0 < _OTHER_UNITS * peaks[darkest] < peaks[brightest]:
        warnings.warn(
            f"{brightest} is {peaks[brightest] / peaks[darkest]:,.0f} times as bright as "
            f"{darkest}. If their units differ, the brighter decides the endmembers.",
            InputWarning,
            stacklevel=2,
        )
