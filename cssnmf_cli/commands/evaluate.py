"""`cssnmf evaluate`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from cssnmf_cli.commands.shared import console
from cssnmf_cli.errors import OutputError, ResultWarning
from cssnmf_cli.notices import warn

if TYPE_CHECKING:
    from cssnmf_cli.evaluation.scoring import Convention, Evaluation, Match

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("folder", metavar="DIR", type=_PATH)
@click.option(
    "--truth",
    type=_PATH,
    required=True,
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
    truth: Path,
    truth_abundances: Path | None,
    convention: "Convention",
    cube: str | None,
    as_json: bool,
    report: bool,
) -> None:
    """Score a result against reference endmembers.

    \b
    Example:
      cssnmf evaluate result --truth scene.truth.mat

    The scores are also written to DIR/evaluation.json, and DIR/evaluation.html shows each material
    beside its reference.
    """
    from cssnmf_cli.evaluation import scoring
    from cssnmf_cli.io.base.staging import staged_file
    from cssnmf_cli.io.result.load import load_result
    from cssnmf_cli.report.evaluation_page import write_evaluation_page

    result = load_result(folder)
    with console.progress_display() as progress:
        scores = scoring.evaluate(
            result,
            truth,
            truth_abundances=truth_abundances,
            convention=convention,
            cube=cube,
            progress=progress,
        )
    text = json.dumps(scores.to_dict(), indent=2, allow_nan=False)
    inputs = [*scores.reference.files, *filter(None, [truth_abundances])]
    try:
        with staged_file(result.folder / "evaluation.json", overwrite=True, inputs=inputs) as file:
            file.write_text(text + "\n", encoding="utf-8")
            if report:
                write_evaluation_page(file.with_suffix(".html"), result, scores)
        if not report:  # an earlier page would show other scores
            (result.folder / "evaluation.html").unlink(missing_ok=True)
    except OutputError as error:  # someone else's result can still be scored
        warn(f"the scores are not saved: {error}", ResultWarning)
    click.echo(text if as_json else _table(scores))


def _table(scores: "Evaluation") -> str:
    def row(reference: str, endmember: str, each: "Match | Evaluation") -> list[str]:
        numbers = [f"{100 * each.d_w:.2f}", f"{each.sad_degrees:.2f}"]
        maps = (each.ssim_per_map, each.abundance_rmse)
        return [reference, endmember, *numbers, *("-" if v is None else f"{v:.3f}" for v in maps)]

    rows = [["Reference", "Endmember", "d_W %", "SAD deg", "Map SSIM", "RMSE"]]
    rows += [row(each.reference, each.endmember, each) for each in scores.endmembers]
    rows += [[name, "(no match)", *"----"] for name in scores.unmatched_references]
    rows += [["(no match)", name, *"----"] for name in scores.unmatched_endmembers]
    rows.append(row("Overall", "", scores))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map("{:{}{}}".format, cells, "<<>>>>", widths)) for cells in rows]
    lines += ["", f"Relative error: {100 * scores.relative_error:.2f} %"]
    if scores.abundance_convention:
        lines.append(f"SSIM of the whole abundance matrix, as in the paper: {scores.ssim:.3f}")
        lines.append(scores.abundance_convention)
    if (coverage := scores.interval_coverage) is not None:
        lines.append(
            f"The 90 % intervals hold {100 * coverage:.0f} % of the reference's fractions."
        )
    return "\n".join(lines)
