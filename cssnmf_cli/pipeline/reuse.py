"""`apply` as a command: the model of a finished result, on other cubes."""

import functools
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import structs

from cssnmf_cli.errors import InputError, OutputError
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.model_bands import on_bands
from cssnmf_cli.io.cube.options import CubeOptions, from_settings
from cssnmf_cli.io.result.load import Result, record_of
from cssnmf_cli.io.result.model_files import ARTEFACTS, VARIATION, load_model
from cssnmf_cli.io.result.record import RECORD, AppliedEntry, RunRecord
from cssnmf_cli.io.result.tables import ENDMEMBERS
from cssnmf_cli.model.material import spectra_of
from cssnmf_cli.model.unmixing_model import UnmixingModel
from cssnmf_cli.notices import collected, issue, warn
from cssnmf_cli.pipeline.apply import apply
from cssnmf_cli.pipeline.draft import Draft
from cssnmf_cli.pipeline.inputs import stamps
from cssnmf_cli.pipeline.job import CubeSource, Job
from cssnmf_cli.pipeline.journal import Journal
from cssnmf_cli.pipeline.opening import open_as_given, opened_site
from cssnmf_cli.pipeline.publish import publish
from cssnmf_cli.pipeline.recording import command_for, job_settings, versions
from cssnmf_cli.pipeline.resume import is_finished_by_another_version, resumed

# The options for reading a cube. Some are part of the model. Others only suited its file, and are
# tried on a new one. The rest, such as a window or a mask, are each cube's own.
_OF_THE_MODEL = ("white", "dark", "absorbance", "keep", "scale", "offset", "bin")
_OF_THE_FILE = ("variable", "axes", "nodata", "wavelengths", "spectral_unit", "format")
_SETTLED = ("bands", "exclude_nm", "absorbance")


def apply_result(result: Result, job: Job) -> None:
    """Write a result with the maps of the job's cubes, by the model of `result`."""
    old, output, journal = record_of(result), job.destination.folder, Journal()
    if output.resolve().is_relative_to(result.folder.resolve()):
        raise OutputError(f"{output}: apply never touches {result.folder}. Name another folder.")
    of_cubes = job.arguments()
    arguments = of_cubes and [str(result.folder.absolute()), *of_cubes]
    if is_finished_by_another_version(job.destination, arguments):
        return
    with journal.phase("open"):
        model = usable_model(result)
        names = (name for name in (RECORD, ENDMEMBERS, VARIATION, ARTEFACTS) if name in old.files)
        read = stamps(result.folder / name for name in names)
        if not job.has_open_cubes:
            job = replace(job, options=_with_the_models(job.options, result))

    open_one = functools.partial(open_for, model, old)
    with opened_site(job, journal, model.abundances, read, open_one) as (site, inputs):
        site.scene.is_read_once = True
        record = structs.replace(
            old,
            command=command_for("apply", arguments, job),
            arguments=arguments,
            applied=_applied(result, Draft(model, old)),
            inputs=inputs,
            spectra_files=read,
            settings=old.settings | job_settings(job),
            versions=versions(),
        )
        publish(site, apply(site, resumed(site, record) or Draft(model, record)))


def usable_model(result: Result) -> UnmixingModel:
    """The result's model, with a warning if its release did not keep all of that."""
    model, record = load_model(result), record_of(result)
    lost = []
    if model.estimator is None:
        spectra = [spectra_of(model.fitted), *(each.examples for each in model.fitted)]
        model = model.learned(np.vstack(spectra))
        lost.append("what the fractions had learned from its scene")
    elif any(each.merged for each in record.edits) and not model.parts:
        lost.append("the materials that were merged")
    if not model.rules and any(each.pixels_mended for each in Draft(model, record).done):
        lost.append("its rule for despiking")
    if lost:
        warn(
            f"{result.folder}: version {record.versions['cssnmf']} of cssnmf did not keep "
            f"{' or '.join(lost)}, so the new maps may differ from its own. For maps that agree, "
            "unmix its cube again, and apply that result.",
            code="older_model",
        )
    return model


def open_for(model: UnmixingModel, old: RunRecord, job: Job, source: CubeSource) -> Cube:
    """A cube with the model's bands and rules. It is read as the model's was, if that works."""
    cube = None
    suggested: dict[str, Any] = {}
    for name in _OF_THE_FILE:
        if getattr(job.options, name) is None and old.settings.get(name) is not None:
            with suppress(InputError):  # it was an array, which the result does not hold
                suggested[name] = getattr(from_settings({name: old.settings[name]}), name)
    if suggested and not job.has_open_cubes:
        alike = replace(job, sources=[source], options=replace(job.options, **suggested), labels=())
        with suppress(InputError), collected() as notices:
            cube = open_as_given(alike, source)
        for notice in notices if cube else ():
            issue(notice)
    cube = on_bands(cube or open_as_given(job, source), model.bands)
    if cube.is_absorbance != bool(old.settings.get("absorbance")):
        raise InputError(f"{cube.name}: open it with the same `absorbance` as the model's cube.")
    path = str(Path(cube.path).absolute()) if cube.path else ""
    return replace(cube, rules=model.rules_for(path), fill_ceiling=None)


def _with_the_models(options: CubeOptions, result: Result) -> CubeOptions:
    """`options`, and for those that they leave open, the preprocessing of the model's cube."""
    settings, unset = result.settings, CubeOptions()
    given = {
        e.name for e in fields(options) if getattr(options, e.name) is not getattr(unset, e.name)
    }
    for name in given.intersection(_SETTLED):
        if getattr(options, name) != getattr(from_settings({name: settings.get(name)}), name):
            raise InputError(f"`{name}` is part of the model, so it cannot be given to apply.")
    references, linear = {"white", "dark"}, {"scale", "offset"}  # either replaces the other
    given |= linear if given & references else references if given & linear else set()
    names = [name for name in _OF_THE_MODEL if name not in given]
    try:
        theirs = from_settings({name: settings.get(name) for name in names})
    except InputError as error:
        raise InputError(f"{result.folder}: {error} Give it again.") from None
    inherited: dict[str, Any] = {name: getattr(theirs, name) for name in names}
    return replace(options, **inherited)


def _applied(result: Result, own: Draft) -> AppliedEntry:
    """How the model fitted its own scene. A result of `apply` passes that on."""
    record, totals, pixels = own.record, own.totals, max(own.valid_pixels, 1)
    source = str(result.folder.absolute())
    if record.applied:
        return structs.replace(record.applied, source=source, source_command=record.command)
    return AppliedEntry(
        source,
        record.command,
        record.versions["cssnmf"],
        totals.relative_error,
        (totals.squared_norm / pixels / len(result.bands)) ** 0.5,
        totals.badly_fitted / pixels,
    )
