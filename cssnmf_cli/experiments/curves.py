"""A study's scores over its trials, beside those that the authors stored."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cssnmf_cli.experiments.datasets import FILES
from cssnmf_cli.experiments.synthetic import Score, Study
from cssnmf_cli.io.containers.matfile import MatFile

_MEASURES = ("accuracy", "pure_rmse", "d_w", "relative_error")
_STORED_MEASURES = {"pure_rmse": "err", "d_w": "distW", "relative_error": "res"}
_STORED_METHODS = {
    "CSSNMF": "alg1",
    "FGNSR": "fgnsr",
    "SPA": "spa",
    "SSPA(min)": "sspa_min",
    "SSPA(mid)": "sspa_mid",
    "SSPA(mean)": "sspa_mean",
}
# Where every trial is exact, both sides are rounding and have no spread to judge by.
_LEAST_ERROR = 1e-6


@dataclass(frozen=True, eq=False)
class Curve:
    """One measure of one method, as (trials, levels): ours, and the authors' if at hand."""

    method: str
    measure: str
    ours: np.ndarray
    authors: np.ndarray | None

    @property
    def gaps(self) -> np.ndarray | None:
        """Our mean less the authors' at each level, in standard errors of that difference."""
        if self.authors is None:
            return None
        error = np.hypot(_standard_error(self.ours), _standard_error(self.authors))
        return (self.ours.mean(axis=0) - self.authors.mean(axis=0)) / error.clip(_LEAST_ERROR)


def _standard_error(values: np.ndarray) -> np.ndarray:
    return values.std(axis=0, ddof=1) / np.sqrt(len(values))


def curves_of(study: Study, scores: Sequence[Score], data: Path) -> list[Curve]:
    """Every curve of a study. `data` is searched for the authors' scores."""
    name = f"synthetic/results_{study.name}.mat"
    at_hand = name in FILES and (data / name).is_file() and FILES[name].is_at(data / name)
    stored = MatFile(data / name) if at_hand else None
    curves = []
    for method in dict.fromkeys(score.method for score in scores):
        for measure in _MEASURES:
            ours = [getattr(score, measure) for score in scores if score.method == method]
            authors = None
            if stored and measure in _STORED_MEASURES:
                authors = stored.array(f"{_STORED_MEASURES[measure]}_{_STORED_METHODS[method]}")
            curves.append(Curve(method, measure, np.reshape(ours, (study.trials, -1)), authors))
    return curves


def summary_rows(study: Study, curves: Sequence[Curve]) -> list[dict[str, object]]:
    """A row of a CSV for each point of each curve."""
    return [
        {
            "measure": curve.measure,
            "method": curve.method,
            "level": level,
            "mean": curve.ours[:, at].mean(),
            "standard_error": _standard_error(curve.ours)[at],
            "best": (np.max if curve.measure == "accuracy" else np.min)(curve.ours[:, at]),
            "authors_mean": None if curve.authors is None else curve.authors[:, at].mean(),
            "gap_in_standard_errors": None if (gaps := curve.gaps) is None else gaps[at],
        }
        for curve in curves
        for at, level in enumerate(study.levels)
    ]


def d_w_table(study: Study, curves: Sequence[Curve]) -> str:
    """Mean d_W in Markdown, and how well all the curves agree with the authors'."""
    shown = [curve for curve in curves if curve.measure == "d_w"]
    lines = [f"{study.title}: mean d_W in % over {study.trials} trials.", ""]
    lines += ["| " + " | ".join([study.level_name, *(curve.method for curve in shown)]) + " |"]
    lines += ["|---" + "|--:" * len(shown) + "|"]
    for at, level in enumerate(study.levels):
        cells = (
            f"{100 * curve.ours[:, at].mean():.1f}"
            + ("" if curve.authors is None else f" ({100 * curve.authors[:, at].mean():.1f})")
            for curve in shown
        )
        lines.append("| " + " | ".join([f"{level:.2g}", *cells]) + " |")
    gaps = np.abs([curve.gaps for curve in curves if curve.gaps is not None])
    if gaps.size:
        lines += [
            "",
            f"The authors' stored means are in brackets. Over all {gaps.size} means that they "
            f"stored, ours are within 2 standard errors for {(gaps <= 2).sum()} and within 3 for "
            f"{(gaps <= 3).sum()}; the widest gap is {gaps.max():.1f}.",
        ]
    return "\n".join(lines) + "\n"
