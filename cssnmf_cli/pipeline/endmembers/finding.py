"""From a scene to its endmembers: survey it, then run the method."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from typing import cast

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.result.record import HistoryEntry, Provenance, RankEntry
from cssnmf_cli.model.abundances.adaptive import learning
from cssnmf_cli.model.choices import Choices
from cssnmf_cli.model.diagnostics import Diagnostic
from cssnmf_cli.model.endmembers.auto.method import AutomaticMethod, Classifier
from cssnmf_cli.model.endmembers.extract import extract
from cssnmf_cli.model.endmembers.extraction import Extraction
from cssnmf_cli.model.endmembers.registry import METHODS
from cssnmf_cli.model.linalg import scale_pixels
from cssnmf_cli.model.material import Material, PurePixels
from cssnmf_cli.model.settings import Scaling
from cssnmf_cli.model.solver.memory import available_memory, require_memory_for_solve
from cssnmf_cli.passes.sampling import Beside
from cssnmf_cli.passes.survey import Survey, survey
from cssnmf_cli.passes.sweep import Scene
from cssnmf_cli.pipeline.endmembers.averaging import averaged_over
from cssnmf_cli.pipeline.endmembers.neighbours import with_neighbours
from cssnmf_cli.pipeline.endmembers.rare_pixels import scout, with_rare_pixels
from cssnmf_cli.pipeline.preprocessing import transforms_for
from cssnmf_cli.pipeline.presets import PRESETS
from cssnmf_cli.pipeline.pure_labels import PureLabels
from cssnmf_cli.pipeline.request import UnmixSettings

# How many pixels are drawn, unless --sample or a preset says otherwise.
AUTOMATIC_SAMPLE = 20_000
CONVEX_SAMPLE = 1_200
GREEDY_SAMPLE = 100_000
# The sample in float32, and a few working copies in float64.
_BYTES_PER_VALUE = 32


@dataclass(frozen=True, eq=False)
class Found:
    """The materials of a scene, in no particular order, and how they were found.

    `misfit_floor` is a residual that the materials' own variation explains. Given spectra were
    multiplied by `unit_factor`.
    """

    materials: tuple[Material, ...]
    pure: PureLabels = field(default_factory=PureLabels)
    scaling: Scaling = "none"
    provenance: Provenance = field(default_factory=Provenance)
    diagnostics: tuple[Diagnostic, ...] = ()
    misfit_floor: float = 0.0
    unit_factor: float = 1.0


def survey_for(scene: Scene, settings: UnmixSettings) -> Survey:
    """Survey the scene, drawing as many pixels as the method wants, if they fit in memory."""
    method, sample = settings.method, settings.sample
    stride = PRESETS[settings.preset].stride if settings.preset and sample is None else None
    convex = METHODS[method.method].solves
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
    if not method.untuned:
        return survey(scene, count, settings.seed, stride)

    def glance(scene: Scene) -> Beside | None:
        return scout(scene, lambda pixels: transforms_for(scene, pixels, settings))

    return survey(scene, max(count, AUTOMATIC_SAMPLE), settings.seed, scout=glance)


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


def find_materials(
    scene: Scene,
    surveyed: Survey,
    settings: UnmixSettings,
    threads: int,
    find: Callable[..., Extraction] | None = None,
) -> Found:
    """Run the method on the sample. `find` stands in for `extract`."""
    sample, method = surveyed.sample, settings.method
    solved = min(len(sample), settings.sample) if isinstance(settings.sample, int) else len(sample)
    require_possible_rank(scene, method.rank, solved)
    default = AutomaticMethod(
        keep_outliers=any(cube.keeps("outliers") for cube in scene.cubes.values()),
        sample=len(sample) if settings.sample == "all" else settings.sample,
    )
    partial = surveyed.valid_pixels > len(sample)
    if method.untuned and partial:
        sample, weights = with_rare_pixels(
            scene, sample, surveyed.beside, surveyed.valid_pixels, default
        )
        default = replace(default, weights=weights)
    width, searched = 1, sample.pixels
    if method.untuned and method.refine:
        width, searched = with_neighbours(scene, sample)
    try:
        extraction = (find or extract)(
            searched.T,
            method,
            seed=settings.seed,
            threads=threads,
            progress=scene.progress,
            default=default,
        )
    except InputError as error:
        raise InputError(f"{scene.name}: {error}.") from error

    if width > 1:  # the rule for pure pixels is about means, and cannot judge a single pixel
        choices = extraction.choices | Choices(neighbourhood=width)
        extraction = replace(extraction, classify=None, choices=choices)
    is_mean = extraction.classify is not None and method.aggregate != "median"
    materials = _in_physical_units(extraction, sample.pixels, default.weights if is_mean else None)
    if is_mean and partial:
        relabel = extraction.relabel
        relabel = np.arange(len(materials) + 1) if relabel is None else relabel
        pure = PureLabels(classify=cast(Classifier, extraction.classify), relabel=relabel)
        # A larger scene is not read again: the sample's mean is about as good.
        materials = averaged_over(scene, materials, pure) if scene.is_small else materials
    else:
        places = replace(sample, pixels=sample.pixels[:, :0])
        pure = PureLabels().with_sets([places.take(own) for own in extraction.sets], 1)
    provenance = provenance_of(extraction, len(sample))
    return Found(materials, pure, extraction.scaling, provenance, tuple(extraction.diagnostics))


def _in_physical_units(
    extraction: Extraction, pixels: np.ndarray, weights: np.ndarray | None
) -> tuple[Material, ...]:
    """Keep each endmember's shape, and give it the mean brightness of its pure pixels.

    With `weights`, which say how many of the scene's pixels each stands for, it is their mean.
    """
    divisors, materials = scale_pixels(pixels, extraction.scaling)[1], []
    for t, (endmember, own) in enumerate(zip(extraction.W.T, extraction.sets, strict=True)):
        if t in extraction.extrapolated:
            spectrum, sd = endmember.astype(np.float32), extraction.extrapolated[t]
            none = PurePixels(0, 0 * spectrum, pixels[:0])
            materials.append(Material("", spectrum, pure=none, extrapolation_sd=sd))
            continue
        brightness, share = divisors[own].mean(), None if weights is None else weights[own]
        members = pixels[own].astype(np.float64)
        mean = np.average(members, axis=0, weights=share)
        spread = np.sqrt(np.average((members - mean) ** 2, axis=0, weights=share))
        examples = pixels[learning.examples_among(own, len(extraction.sets))]
        spectrum = endmember * brightness if weights is None else mean
        pure = PurePixels(len(own), spread.astype(np.float32), examples)
        materials.append(
            Material("", spectrum.astype(np.float32), pure=pure, factor=1 / brightness)
        )
    return tuple(materials)


def provenance_of(extraction: Extraction, pixels_drawn: int) -> Provenance:
    choice, history = extraction.rank_choice, extraction.history
    return Provenance(
        Choices(pixels_drawn=pixels_drawn) | extraction.choices,
        RankEntry(**asdict(choice)) if choice else None,
        HistoryEntry(history.mu, history.trace, history.residual) if history else None,
    )
