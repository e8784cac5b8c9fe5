"""From a scene to its endmembers: survey it, then run the method."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.result.record import HistoryEntry, MethodDoubt, RankEntry
from cssnmf_cli.model.abundances.adaptive import learning
from cssnmf_cli.model.choices import Choices
from cssnmf_cli.model.endmembers.auto.method import AutomaticMethod
from cssnmf_cli.model.endmembers.extract import extract
from cssnmf_cli.model.endmembers.extraction import Extraction
from cssnmf_cli.model.solver.memory import available_memory, require_memory_for_solve
from cssnmf_cli.passes.survey import Survey, survey
from cssnmf_cli.passes.sweep import Scene
from cssnmf_cli.pipeline.abundances.fit_doubts import misfit_floor
from cssnmf_cli.pipeline.abundances.fitting import Fitter, scale_pixels
from cssnmf_cli.pipeline.abundances.mapping import write_labels
from cssnmf_cli.pipeline.endmembers.pure_pixels import redraw
from cssnmf_cli.pipeline.endmembers.rare_pixels import with_rare_pixels
from cssnmf_cli.pipeline.materials import Materials, Provenance, falling_order, relabelling
from cssnmf_cli.pipeline.presets import PRESETS
from cssnmf_cli.pipeline.request import UnmixSettings

# How many pixels are drawn, unless --sample or a preset says otherwise.
AUTOMATIC_SAMPLE = 20_000
CONVEX_SAMPLE = 1_200
GREEDY_SAMPLE = 100_000
# The sample in float32, and a few working copies in float64.
_BYTES_PER_VALUE = 32


def survey_for(scene: Scene, settings: UnmixSettings) -> Survey:
    """Survey the scene, drawing as many pixels as the method wants, if they fit in memory."""
    method, sample = settings.method, settings.sample
    stride = PRESETS[settings.preset].stride if settings.preset and sample is None else None
    convex = method.method in ("cssnmf", "fgnsr")
    if settings.endmembers is not None:
        return survey(scene, learning.SAMPLE, settings.seed)
    if stride:
        count = sum(-(-cube.rows * cube.columns // stride) for cube in scene.cubes.values())
    elif sample is None:
        count = CONVEX_SAMPLE if convex else GREEDY_SAMPLE
    else:
        count = scene.pixel_count if sample == "all" else sample

    def require_memory(pixels: int) -> None:
        if convex:
            require_memory_for_solve(pixels)
        fits = available_memory() // (_BYTES_PER_VALUE * len(scene.bands))
        if pixels > fits:
            raise InputError(f"{pixels:,} pixels do not fit in memory: use --sample {fits} or less")

    try:
        require_memory(min(count, scene.pixel_count))
    except InputError:  # it may yet fit, if many pixels are not valid
        require_memory(min(count, survey(scene, 0).valid_pixels))
    return survey(
        scene, max(count, AUTOMATIC_SAMPLE) if method.untuned else count, settings.seed, stride
    )


def require_possible_rank(scene: Scene, rank: int | None, pixels: int | None = None) -> None:
    """Raise InputError if the scene's bands, or this many pixels, cannot give `rank` endmembers."""
    name, bands = scene.name, len(scene.bands)
    if rank and rank > bands:
        raise InputError(
            f"{name}: {bands} bands cannot tell {rank} endmembers apart. "
            f"There can be at most {bands}."
        )
    if pixels is not None and (rank or 1) > pixels:
        raise InputError(
            f"{name}: a rank of {rank or 1} needs as many valid pixels, and there are only "
            f"{pixels} to work on. Lower the rank, or use more pixels."
        )


def extract_materials(
    scene: Scene,
    found: Survey,
    settings: UnmixSettings,
    threads: int,
    folders: Sequence[Path],
    find: Callable[..., Extraction] | None = None,
) -> Materials:
    """Run the method on the sample, and write each cube's map of pure pixels.

    `find` stands in for `extract`.
    """
    sample, uniform, method = found.sample, found.sample.pixels, settings.method
    solved = min(len(sample), settings.sample) if isinstance(settings.sample, int) else len(sample)
    require_possible_rank(scene, method.rank, solved)
    default = AutomaticMethod(
        keep_outliers=any(cube.keeps("outliers") for cube in scene.cubes.values()),
        sample=len(sample) if settings.sample == "all" else settings.sample,
    )
    partial = found.valid_pixels > len(sample)
    if method.untuned and partial:
        sample, weights = with_rare_pixels(scene, sample, found.valid_pixels, default)
        default = replace(default, weights=weights)
    try:
        extraction = (find or extract)(
            sample.pixels.T,
            method,
            seed=settings.seed,
            threads=threads,
            progress=scene.progress,
            default=default,
        )
    except InputError as error:
        raise InputError(f"{scene.name}: {error}.") from error
    materials = _in_physical_units(extraction, sample.pixels, scene)
    order = falling_order(Fitter.of(materials, settings.abundances)(uniform)[1].abundances)
    materials = replace(materials.reordered(order), misfit_floor=misfit_floor(uniform, len(order)))

    # A pass can sum, but not take a median.
    if extraction.classify and partial and method.aggregate != "median":
        return redraw(scene, materials, extraction.classify, relabelling(order), folders)
    labels = np.zeros(len(sample), np.uint8)
    for label, index in enumerate(order, 1):
        labels[extraction.sets[index]] = label
    for number, cube in scene.cubes.items():
        here = sample.numbers == number
        write_labels(folders[number], cube, sample.places[here], labels[here])
    return materials


def _in_physical_units(extraction: Extraction, pixels: np.ndarray, scene: Scene) -> Materials:
    """Keep each endmember's shape, and give it the mean brightness of its pure pixels."""
    divisors = scale_pixels(pixels, extraction.scaling)[1]
    brightness = np.array([divisors[members].mean() for members in extraction.sets])
    spread = [pixels[members].std(axis=0, dtype=np.float64) for members in extraction.sets]
    return Materials(
        names=(),
        spectra=(extraction.W * brightness).T.astype(np.float32, order="C"),
        spread=np.array(spread, np.float32),
        counts=np.array([len(members) for members in extraction.sets]),
        factors=1 / brightness,
        pure=tuple(pixels[learning.examples_among(own, len(spread))] for own in extraction.sets),
        bands=scene.bands,
        scaling=extraction.scaling,
        provenance=provenance_of(extraction, len(pixels)),
    )


def provenance_of(extraction: Extraction, pixels_drawn: int) -> Provenance:
    choice, history = extraction.rank_choice, extraction.history
    return Provenance(
        Choices(pixels_drawn=pixels_drawn) | extraction.choices,
        RankEntry(**asdict(choice)) if choice else None,
        HistoryEntry(history.mu, history.trace, history.residual) if history else None,
        doubts=tuple(MethodDoubt(each.code, *each.materials) for each in extraction.diagnostics),
    )
