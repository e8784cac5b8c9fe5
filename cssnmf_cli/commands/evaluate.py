"""`cssnmf evaluate`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from cssnmf_cli.commands.shared import console
from cssnmf_cli.errors import OutputError, ResultWarning
from cssnmf_cli.notices import collected, issue, warn

if TYPE_CHECKING:
    from cssnmf_cli.evaluation.fractions import Validation
    from cssnmf_cli.evaluation.scoring import Convention, Evaluation, Match

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("folder", metavar="DIR", type=_PATH)
@click.option(
    "--fractions",
    type=_PATH,
    metavar="FILE",
    help="Measured fractions, by the materials' names: a table, points, polygons or a raster.",
)
@click.option(
    "--truth",
    type=_PATH,
    metavar="FILE",
    help="The reference spectra. A .mat holds them as M, and may hold their maps as A.",
)
@click.option(
    "--truth-abundances",
    type=_PATH,
    metavar="RASTER",
    help="Reference maps, one band for each reference spectrum.",
)
@click.option(
    "--convention",
    type=click.Choice(["peak", "truth"]),
    default="peak",
    help="What the reference maps are fractions of: spectra scaled to a peak of 1 (peak, the "
    "default, as for Jasper Ridge and Samson), or the reference spectra as they are (truth).",
)
@click.option("--cube", metavar="NAME", help="In a batch, the folder whose maps to score.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the table.")
@click.option(
    "--no-report", "report", flag_value=False, default=True, help="Write no evaluation.html."
)
def evaluate(
    folder: Path,
    fractions: Path | None,
    truth: Path | None,
    truth_abundances: Path | None,
    convention: "Convention",
    cube: str | None,
    as_json: bool,
    report: bool,
) -> None:
    """Score a result against measured fractions or reference endmembers.

    \b
    Examples:
      cssnmf evaluate result --fractions plots.csv
      cssnmf evaluate result --truth scene.truth.mat

    The scores are also written to DIR/evaluation.json, and DIR/evaluation.html shows each material
    beside its reference.
    """
    if truth is None and truth_abundances is not None:
        raise click.UsageError("--truth-abundances needs --truth. For maps alone, use --fractions.")
    if truth is None and fractions is None:
        raise click.UsageError("Give --fractions FILE, --truth FILE, or both.")

    from cssnmf_cli.evaluation import scoring
    from cssnmf_cli.io.base.staging import staged_file
    from cssnmf_cli.io.result.load import load_result
    from cssnmf_cli.report.evaluation_page import write_evaluation_page

    result = load_result(folder)
    try:
        with collected() as notices, console.progress_display() as progress:
            scores = scoring.evaluate(
                result,
                truth,
                fractions=fractions,
                truth_abundances=truth_abundances,
                convention=convention,
                cube=cube,
                progress=progress,
            )
    finally:
        for notice in notices:
            issue(notice)
    warnings = [notice.message for notice in notices]
    text = json.dumps(scores.to_dict(), indent=2, allow_nan=False)
    inputs = [file for each in (scores.reference, scores.validation) if each for file in each.files]
    inputs += filter(None, [truth_abundances])
    try:
        with staged_file(result.folder / "evaluation.json", overwrite=True, inputs=inputs) as file:
            file.write_text(text + "\n", encoding="utf-8")
            if report:
                write_evaluation_page(file.with_suffix(".html"), result, scores, warnings)
        if not report:  # an earlier page would show other scores
            (result.folder / "evaluation.html").unlink(missing_ok=True)
    except OutputError as error:  # someone else's result can still be scored
        warn(f"the scores are not saved: {error}", ResultWarning)
    tables = [_table(scores)] if truth else []
    tables += [_fractions_table(scores.validation)] if scores.validation else []
    click.echo(text if as_json else "\n\n".join(tables))


def _aligned(rows: list[list[str]], names: int) -> list[str]:
    """The lines of a table, whose first columns hold `names` and the others numbers."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = "<" * names + ">" * len(widths)
    return ["  ".join(map("{:{}{}}".format, cells, sides, widths)) for cells in rows]


def _fractions_table(validation: "Validation") -> str:
    rows = [["Material", "Count", "MAE", "RMSE", "Bias", "R2", "Coverage", "MAE of the mean"]]
    for name, each in validation.scores.items():
        errors = [f"{each.mae:.3f}", f"{each.rmse:.3f}", f"{each.bias:+.3f}"]
        r2 = "-" if each.r2 is None else f"{each.r2:.2f}"
        coverage = "-" if each.coverage is None else f"{100 * each.coverage:.0f} %"
        rows.append([name, f"{each.count:,}", *errors, r2, coverage, f"{each.mae_of_mean:.3f}"])
    lines = [
        *_aligned(rows, 1),
        "",
        "Bias is mapped less measured. Coverage is how often the 90 % intervals hold the truth.",
        "The last column is the error of always guessing the measured mean. A useful map has less.",
    ]
    if confusion := validation.confusion:
        lines.append(
            f"The largest class is right at {100 * confusion.accuracy:.1f} % of the places."
        )
    return "\n".join(lines)


def _table(scores: "Evaluation") -> str:
    def row(reference: str, endmember: str, each: "Match | Evaluation") -> list[str]:
        assert each.d_w is not None
        numbers = [f"{100 * each.d_w:.2f}", f"{each.sad_degrees:.2f}"]
        maps = (each.ssim_per_map, each.abundance_rmse)
        return [reference, endmember, *numbers, *("-" if v is None else f"{v:.3f}" for v in maps)]

    rows = [["Reference", "Endmember", "d_W %", "SAD deg", "Map SSIM", "RMSE"]]
    rows += [row(each.reference, each.endmember, each) for each in scores.endmembers]
    rows += [[name, "(no match)", *"----"] for name in scores.unmatched_references]
    rows += [["(no match)", name, *"----"] for name in scores.unmatched_endmembers]
    rows.append(row("Overall", "", scores))
    lines = _aligned(rows, 2)
    lines += ["", f"Relative error: {100 * scores.relative_error:.2f} %"]
    if scores.abundance_convention:
        lines.append(f"SSIM of the whole abundance matrix, as in the paper: {scores.ssim:.3f}")
        lines.append(scores.abundance_convention)
    if (coverage := scores.interval_coverage) is not None:
        lines.append(
            f"The 90 % intervals hold {100 * coverage:.0f} % of the reference's fractions."
        )
    return "\n".join(lines)
