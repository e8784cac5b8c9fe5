"""Filling in run.json: what was asked, how the model was found, and what came of it."""

import platform
import shlex
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numba
import numpy as np
import rasterio
import scipy
from msgspec import structs

from cssnmf_cli import __version__
from cssnmf_cli.errors import InputWarning, ResultWarning
from cssnmf_cli.io.cube.options import as_settings, with_absolute_paths
from cssnmf_cli.io.result import record as stored
from cssnmf_cli.model.bands import Bands
from cssnmf_cli.model.merging import added
from cssnmf_cli.model.unmixing_model import UnmixingModel
from cssnmf_cli.notices import Notice
from cssnmf_cli.pipeline.draft import Draft, Site
from cssnmf_cli.pipeline.job import Job
from cssnmf_cli.pipeline.preprocessing import listed_steps
from cssnmf_cli.pipeline.request import UnmixSettings
from cssnmf_cli.pipeline.wording import RESULT_CODES, method_doubts


def unmix_arguments(job: Job, settings: UnmixSettings) -> list[str] | None:
    """The arguments that the result depends on, if a command could give them."""
    of_cubes = job.arguments()
    return None if of_cubes is None or settings.arrays else of_cubes + settings.arguments()


def command_for(name: str, arguments: list[str] | None, job: Job) -> str | None:
    """The shell command that repeats a run, into the folder `repeated`."""
    where = ["--threads", str(job.resources.thread_count), "-o", "repeated"]
    return shlex.join(["cssnmf", name, *arguments, *where]) if arguments else None


def job_settings(job: Job) -> dict[str, stored.Setting]:
    """How the cubes are read, and where the work is done."""
    resources = asdict(job.resources) | {"threads": job.resources.thread_count}
    return as_settings(with_absolute_paths(job.options)) | resources


def first_record(
    job: Job,
    settings: UnmixSettings,
    inputs: list[stored.InputEntry],
    spectra_files: list[stored.Stamp],
) -> stored.RunRecord:
    """The record of what `unmix` was asked to do, before anything is known."""
    arguments = unmix_arguments(job, settings)
    own = {k: value for k, value in vars(settings).items() if k not in ("method", "options")}
    asked = asdict(settings.method) | own | dict.fromkeys(settings.arrays, "an array")
    return stored.RunRecord(
        rank=0,
        relative_error=None,
        command=command_for("unmix", arguments, job),
        warnings=[],
        doubts=[],
        endmembers=[],
        inputs=inputs,
        spectra_files=spectra_files,
        arguments=arguments,
        settings=asked | job_settings(job),
        choices={},
        rank_choice=None,
        map_scaling="none",
        misfit_floor=0.0,
        versions=versions(),
        timings={},
        files=[],
        bands=stored.BandsEntry([], None, None, 0),
        solver_history=None,
    )


def with_provenance(
    record: stored.RunRecord, model: UnmixingModel, found: stored.Provenance
) -> stored.RunRecord:
    """With the method's choice in the place of each setting that was left to it."""
    choices: dict[str, Any] = dict(found.choices)
    settings = {
        k: choices.get(k) if value is None else value for k, value in record.settings.items()
    }
    settings["scaling"] = settings["scaling"] or model.scaling
    settings["sample"] = settings["sample"] or found.choices.get("pixels_drawn")
    if settings["endmembers"] is not None:
        settings |= dict.fromkeys(("method", "recipe", "refine"))
    return structs.replace(record, settings=settings, **structs.asdict(found))


def completed_record(site: Site, draft: Draft) -> stored.RunRecord:
    """The draft's record, with its model, its totals, and the run's warnings and files so far."""
    model, totals, notices = draft.model, draft.totals, site.journal.notices.values()
    is_edit = "edit" in site.journal.seconds  # which keeps the times of the run that it edits
    shares = totals.abundances / (totals.abundances.sum() or 1)
    return structs.replace(
        draft.record,
        rank=model.rank,
        relative_error=totals.relative_error if draft.done else None,
        warnings=[each.message for each in notices],
        doubts=[each.message for each in notices if each.code in RESULT_CODES],
        diagnostics=[
            stored.DiagnosticEntry(
                each.code, list(each.materials), each.message, dict(each.figures)
            )
            for each in notices
        ],
        endmembers=[
            stored.EndmemberEntry(
                each.name,
                float(share),
                int(each.pure_count),
                float(each.factor),
                each.match,
                each.origin,
                extrapolated=each.extrapolation_sd is not None,
                uncertainty_degrees=each.extrapolation_sd,
            )
            for each, share in zip(model.materials, shares, strict=True)
        ],
        settings=draft.record.settings | {"rank": model.rank},
        calibration=_calibration_entry(model),
        method_doubts=method_doubts(draft),
        merges=[[list(map(int, group)) for group in groups] for groups in model.merges],
        transforms=listed_steps(draft.record.settings, model.transforms),
        map_scaling=model.scaling,
        misfit_floor=model.misfit_floor,
        timings=site.journal.timings() | (draft.record.timings if is_edit else {}),
        files=_files_in(site.stage),
        bands=_bands_entry(model.bands),
    )


def lasting_notices(record: stored.RunRecord) -> list[Notice]:
    """A record's warnings about its inputs. Those about the result are worked out anew."""
    entries = record.diagnostics or [  # before version 0.3, warnings had no codes
        stored.DiagnosticEntry("input", [], text)
        for text in record.warnings
        if text not in record.doubts
    ]
    return [
        Notice(
            each.message,
            each.code,
            ResultWarning if each.code == "cube_failed" else InputWarning,
            tuple(each.materials),
            each.figures,
        )
        for each in entries
        if each.code not in RESULT_CODES
    ]


def versions() -> dict[str, str]:
    libraries = {module.__name__: module.__version__ for module in (np, scipy, numba, rasterio)}
    libraries["gdal"] = rasterio.__gdal_version__
    return {"cssnmf": __version__, "python": platform.python_version(), **libraries}


def _files_in(folder: Path) -> list[str]:
    """The files of the result that is being made there, its record among them."""
    files = {each.relative_to(folder).as_posix() for each in folder.rglob("*") if each.is_file()}
    return sorted(files | {stored.RECORD})


def _calibration_entry(model: UnmixingModel) -> stored.CalibrationEntry | None:
    if not (found := model.calibration):
        return None
    errors, before, factors = found.errors, found.errors_before, found.factors
    for groups in model.merges:
        errors, before = added(errors, groups), added(before, groups)
        factors = np.array([factors[group[0]] if len(group) == 1 else np.nan for group in groups])

    def rms(values: np.ndarray) -> float | None:
        known = values[np.isfinite(values)]
        return float(np.sqrt(np.mean(known**2))) if known.size else None

    materials = [
        stored.CalibratedEntry(name, float(factor) if np.isfinite(factor) else None, rms(own))
        for name, factor, own in zip(model.names, factors, errors.T, strict=True)
    ]
    return stored.CalibrationEntry(len(errors), found.blends, rms(errors), rms(before), materials)


def _bands_entry(bands: Bands) -> stored.BandsEntry:
    entry = None
    if axis := bands.axis:
        widths = None if axis.widths is None else axis.widths.tolist()
        values = axis.values.tolist()
        entry = stored.AxisEntry(values, axis.quantity, axis.unit, widths, axis.is_guessed)
    return stored.BandsEntry(
        band_numbers=bands.band_numbers.tolist(),
        wavelengths_nm=None if bands.wavelengths_nm is None else bands.wavelengths_nm.tolist(),
        fwhm_nm=None if bands.fwhm_nm is None else bands.fwhm_nm.tolist(),
        source_count=bands.source_count,
        names=bands.names,
        spectral_axis=entry,
    )
