"""Every study and scene of the paper, run and written to one folder."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from cssnmf_cli.evaluation.reference import read_truth
from cssnmf_cli.experiments import figures, paper_scenes, table
from cssnmf_cli.experiments.curves import curves_of, d_w_table, summary_rows
from cssnmf_cli.experiments.paper_scenes import BENCHMARKS, METHODS, Benchmark, Outcome
from cssnmf_cli.experiments.steps import Steps
from cssnmf_cli.experiments.synthetic import STUDIES, Score, Study
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.progress import Progress, Step


def reproduce_paper(
    parts: Sequence[str], data: Path, steps: Steps, threads: int | None, progress: Progress
) -> str:
    """Run the studies and scenes that `parts` names. Return their tables, in Markdown."""
    texts = [_run_study(STUDIES[part], data, steps, progress) for part in parts if part in STUDIES]
    rows, notes = [], []
    for benchmark in (BENCHMARKS[part] for part in parts if part in BENCHMARKS):
        outcomes = {}
        if missing := paper_scenes.missing_files(benchmark, data):
            notes.append(
                f"{benchmark.title} was not run, for want of {' and '.join(missing)} in the data "
                "folder. Run `make data` or `cssnmf fetch`, or see data/README.md."
            )
        else:
            benchmark = paper_scenes.as_found(benchmark, data)
            outcomes = _run_scene(benchmark, data, steps, threads, progress)
        rows += table.rows_of(benchmark, outcomes)
    if rows:
        texts.append(table.markdown(rows, notes))
        steps.write_text("table.md", texts[-1])
        steps.write_csv("table.csv", [asdict(row) for row in rows])
    return "\n".join(texts)


def _save(figure: Figure, name: str, steps: Steps) -> None:
    with steps.writing(f"{name}.png") as path:
        figure.savefig(path, bbox_inches="tight")


def _run_study(study: Study, data: Path, steps: Steps, progress: Progress) -> str:
    def run(trial: int) -> list[dict[str, object]]:
        with threadpool_limits(1):  # the matrices are tiny
            return [asdict(score) for score in study.run_trial(trial, steps.seed)]

    rows = []
    for trial in range(1, study.trials + 1):
        rows += steps.once(f"{study.name}-{trial}", str(study.levels), partial(run, trial))
        progress(Step(study.title, trial, study.trials))
    curves = curves_of(study, [Score(**row) for row in rows], data)
    draw = figures.outlier_figure if study.name == "outliers" else figures.noise_figure
    _save(draw(study, curves), study.name, steps)
    steps.write_csv(f"{study.name}.csv", summary_rows(study, curves))
    steps.write_csv(f"{study.name}_trials.csv", rows)
    text = d_w_table(study, curves)
    steps.write_text(f"{study.name}.md", text)
    return text


def _run_scene(
    benchmark: Benchmark, data: Path, steps: Steps, threads: int | None, progress: Progress
) -> dict[str, Outcome]:
    def report(method: str, step: Step) -> None:
        progress(replace(step, task=f"{benchmark.title}, {METHODS[method]}: {step.task}"))

    outcomes = {
        method: paper_scenes.run_method(
            benchmark, method, data, steps, threads, partial(report, method)
        )
        for method in METHODS
    }
    title, name = benchmark.title, benchmark.name
    _save(figures.signature_figure(title, outcomes), f"{name}_signatures", steps)
    cube = outcomes["cssnmf"].result.cubes[0]
    if maps := read_truth(data / benchmark.truth).open_abundances(cube.rows, cube.columns):
        whole = Window(0, 0, cube.rows, cube.columns)
        reference = maps.read(whole).reshape(cube.rows, cube.columns, -1)
        _save(figures.abundance_figure(title, reference, outcomes), f"{name}_abundances", steps)
    return outcomes
