"""The paper's three scenes, each unmixed by every method of its table."""

import hashlib
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from cssnmf_cli.evaluation.scoring import Evaluation, evaluate
from cssnmf_cli.experiments.datasets import FILES
from cssnmf_cli.experiments.steps import Steps
from cssnmf_cli.io.cube.options import CubeOptions
from cssnmf_cli.io.result.load import Result, load_result
from cssnmf_cli.io.result.record import RECORD
from cssnmf_cli.notices import collected, warn
from cssnmf_cli.pipeline.job import Destination, Job
from cssnmf_cli.pipeline.presets import PRESETS
from cssnmf_cli.pipeline.request import Resources, UnmixSettings
from cssnmf_cli.pipeline.run import unmix_cubes
from cssnmf_cli.progress import Progress

METHODS = {"cssnmf": "CSSNMF", "spa": "SPA", "sspa": "SSPA", "default": "Automatic method"}


class Published(NamedTuple):
    """A row of the paper's table, as printed."""

    error_percent: str
    d_w_percent: str
    ssim: str


@dataclass(frozen=True)
class Benchmark:
    """A scene. `cube` and `truth` are names in the data folder, and `name` goes into files'."""

    name: str
    title: str
    preset: str
    cube: str
    truth: str
    published: dict[str, Published]
    options: CubeOptions = field(default_factory=CubeOptions)


BENCHMARKS = {
    "jasper": Benchmark(
        "jasper",
        "Jasper Ridge",
        "jasper",
        "jasper/jasperRidge2_R198.mat",
        "jasper/end4.mat",
        {
            "cssnmf": Published("4.93", "6.23", "0.94"),
            "spa": Published("8.69", "48.47", "0.53"),
            "sspa": Published("6.58", "26.74", "0.59"),
        },
    ),
    "urban": Benchmark(
        "urban",
        "Urban",
        "urban",
        "urban/Urban.mat",
        "urban/end6_groundTruth.mat",
        {
            "cssnmf": Published("6.64", "12.7", "0.71"),
            "spa": Published("10.3", "66.8", "0.35"),
            "sspa": Published("8.01", "43.9", "0.40"),
        },
        CubeOptions(variable="A", shape=(307, 307)),
    ),
    "samson": Benchmark(
        "samson",
        "Samson",
        "samson",
        "samson/samson_1.mat",
        "samson/end3.mat",
        {
            "cssnmf": Published("4.12", "2.60", "0.99"),
            "spa": Published("6.07", "11.4", "0.94"),
            "sspa": Published("4.19", "2.59", "0.98"),
        },
    ),
}


@dataclass(frozen=True)
class Outcome:
    """One method on one scene."""

    result: Result
    scores: Evaluation
    seconds: float


def missing_files(benchmark: Benchmark, data: Path) -> list[str]:
    return [name for name in (benchmark.cube, benchmark.truth) if not (data / name).is_file()]


def as_found(benchmark: Benchmark, data: Path) -> Benchmark:
    """The benchmark or, if its files are not the authors', a stand-in that cannot pass for it."""
    for name in benchmark.cube, benchmark.truth:
        if not FILES[name].is_at(data / name):
            warn(
                f"{data / name} is not the authors' file, so its figures are shown as a "
                f"stand-in's, not as those of {benchmark.title}."
            )
            title = f"Stand-in (not {benchmark.title})"
            return replace(benchmark, name=f"{benchmark.name}-stand-in", title=title, published={})
    return benchmark


def run_method(
    benchmark: Benchmark,
    method: str,
    data: Path,
    steps: Steps,
    threads: int | None,
    progress: Progress,
) -> Outcome:
    """Unmix the scene as `cssnmf unmix` does, unless that is done, and score the result."""
    name, cube = f"{benchmark.name}-{method}", data / benchmark.cube
    folder, preset = steps.folder / "results" / name, PRESETS[benchmark.preset]
    options: dict[str, Any] = {"preset": benchmark.preset, "method": method}
    if method == "default":  # told the rank, so that its row compares with the others
        options = {"rank": preset.method.rank}

    def unmix(**more: Any) -> None:
        settings = UnmixSettings.from_options(seed=steps.seed, **options, **more)
        destination = Destination(folder, overwrite=True)
        # Warnings about a baseline's result stay in its run.json: here the scores speak.
        with collected():
            job = Job([cube], destination, benchmark.options, Resources(threads), progress)
            unmix_cubes(job, settings)

    def timed() -> float:
        began = time.perf_counter()
        unmix()
        if method == "sspa" and preset.stride > 1:
            # The authors choose the count on the subsample, and then use it on all pixels.
            unmix(sample="all", neighbours=load_result(folder).choices["neighbours"])
        return time.perf_counter() - began

    if not (folder / RECORD).is_file():
        steps.forget([name])
    inputs = f"{hashlib.sha256(cube.read_bytes()).hexdigest()} {preset}"
    seconds = steps.once(name, inputs, timed)
    result = load_result(folder)
    return Outcome(result, evaluate(result, data / benchmark.truth), seconds)
