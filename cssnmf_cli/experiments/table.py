"""The paper's table, with our figures beside its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cssnmf_cli.experiments.paper_scenes import METHODS, Benchmark, Outcome

_PAPER_TIMES = {"cssnmf": "10-30 min", "spa": "a few s", "sspa": "a few s"}
_HEAD = "| Scene | Method | Error % | d_W % | SSIM | Time |\n|---|---|--:|--:|--:|--:|"
_NOTE = (
    "The paper's figures are in brackets. The automatic method is told the rank and nothing else;\n"
    "its SSIM is of fractions that sum to one. Each error is of the pixels as scaled for that fit."
)


@dataclass(frozen=True)
class Row:
    """A row of table.csv. Our figures are None where the scene was not run."""

    scene: str
    method: str
    error_percent: float | None
    d_w_percent: float | None
    ssim: float | None
    seconds: float | None
    paper_error_percent: str | None
    paper_d_w_percent: str | None
    paper_ssim: str | None
    paper_time: str | None

    def cells(self) -> list[str]:
        ours = [self.error_percent, self.d_w_percent, self.ssim, self.seconds]
        forms = ["{:.2f}", "{:.2f}", "{:.3f}", "{:.1f} s"]
        paper = [self.paper_error_percent, self.paper_d_w_percent, self.paper_ssim, self.paper_time]
        return [self.scene, self.method] + [
            ("not run" if value is None else form.format(value)) + (f" ({text})" if text else "")
            for value, form, text in zip(ours, forms, paper, strict=True)
        ]


def rows_of(benchmark: Benchmark, outcomes: Mapping[str, Outcome]) -> list[Row]:
    """A row for each method, whether or not it has an outcome."""
    rows = []
    for method, title in METHODS.items():
        outcome, paper = outcomes.get(method), benchmark.published.get(method)
        rows.append(
            Row(
                scene=benchmark.title,
                method=title,
                error_percent=100 * outcome.scores.relative_error if outcome else None,
                d_w_percent=100 * (outcome.scores.d_w or 0) if outcome else None,
                ssim=outcome.scores.ssim if outcome else None,
                seconds=outcome.seconds if outcome else None,
                paper_error_percent=paper.error_percent if paper else None,
                paper_d_w_percent=paper.d_w_percent if paper else None,
                paper_ssim=paper.ssim if paper else None,
                paper_time=_PAPER_TIMES[method] if paper else None,
            )
        )
    return rows


def markdown(rows: Sequence[Row], notes: Sequence[str]) -> str:
    lines = ["| " + " | ".join(row.cells()) + " |" for row in rows]
    return "\n".join([_HEAD, *lines, "", _NOTE, *notes, ""])
