"""A whole edit: fit again if a material is dropped, then merge and rename into a new folder."""

import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec import structs

from cssnmf_cli.errors import InputError, OutputError, ResultWarning
from cssnmf_cli.io.base.staging import staged_folder
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.result.areas import AREAS, areas_of, write_areas
from cssnmf_cli.io.result.load import Result, record_of, written_files
from cssnmf_cli.io.result.record import RECORD, DoneInput, InputEntry, RunRecord, write_record
from cssnmf_cli.io.result.styles import style_maps
from cssnmf_cli.notices import collected, warn
from cssnmf_cli.pipeline.abundances.regrouping import Groups, added, areas_of_map, regroup_map
from cssnmf_cli.pipeline.editing.edit_record import edited_record, settings_of
from cssnmf_cli.pipeline.editing.merging import in_parts, merged, merged_areas
from cssnmf_cli.pipeline.editing.plan import Plan
from cssnmf_cli.pipeline.editing.refitting import refit, reopen
from cssnmf_cli.pipeline.materials import Materials, falling_order
from cssnmf_cli.pipeline.recording import (
    files_in,
    materials_of,
    save_materials,
)
from cssnmf_cli.pipeline.request import Resources
from cssnmf_cli.pipeline.run import Destination
from cssnmf_cli.progress import Progress, Step


class _Fitted(NamedTuple):
    """A result, and which `bands` of its maps add up to each old material that is kept."""

    result: Result
    bands: dict[int, list[int]]


def correct(
    result: Result, plan: Plan, resources: Resources, destination: Destination, progress: Progress
) -> None:
    """Write the result that `plan` makes of `result`, which is not touched."""
    old, output = record_of(result), destination.folder
    if not all(_is_within(entry) for entry in old.inputs):
        raise InputError(f"{result.folder}: its {RECORD} names maps outside it. Unmix again.")
    if output.resolve().is_relative_to(result.folder.resolve()):
        raise OutputError(f"{output}: an edit never touches {result.folder}. Name another folder.")
    cubes = _cubes(old, needed=bool(plan.dropped))
    read = [result.folder / name for name in old.files]
    read += [file for cube in cubes.values() for file in cube.files]
    overwrite = destination.overwrite
    with staged_folder(output, owned=written_files, overwrite=overwrite, inputs=read) as stage:
        fitted = _Fitted(result, {index: [index] for index in range(result.rank)})
        if plan.dropped:
            scratch = Path(tempfile.mkdtemp(dir=stage.parent))  # it goes with the hidden folder
            fitted = _without_dropped(result, plan, cubes, resources, scratch, progress)
        materials, groups = _new_materials(result, plan, fitted)
        inputs = _write_maps(result, fitted, groups, materials.names, stage, progress)

        record = edited_record(result, plan, materials, structs.replace(old, inputs=inputs), output)
        save_materials(stage, materials)
        write_areas(stage / AREAS, areas_of(record))
        write_record(stage / RECORD, structs.replace(record, files=files_in(stage)))
        if destination.add_files:
            destination.add_files(stage, [cubes.get(number) for number in range(len(inputs))], [])
            write_record(stage / RECORD, structs.replace(record, files=files_in(stage)))
    for doubt in record.doubts:
        warn(doubt, ResultWarning)


def _without_dropped(
    result: Result,
    plan: Plan,
    cubes: dict[int, Cube],
    resources: Resources,
    folder: Path,
    progress: Progress,
) -> _Fitted:
    record, kept = record_of(result), np.setdiff1d(np.arange(result.rank), plan.dropped)
    parts, bands = in_parts(materials_of(result).reordered(kept))
    with collected():  # the result has them
        again = refit(parts, cubes, record, settings_of(record), resources, folder, progress)
    return _Fitted(again, dict(zip(kept.tolist(), bands, strict=True)))


def _new_materials(result: Result, plan: Plan, fitted: _Fitted) -> tuple[Materials, Groups]:
    """The edited materials in their order, and the old ones that each is made of."""
    amounts, groups = np.zeros(result.rank), list(plan.groups)
    for index, bands in fitted.bands.items():
        amounts[index] = sum(fitted.result.shares[band] for band in bands)
    if result.settings["endmembers"] is None:  # given ones keep their file's order
        groups = [groups[index] for index in falling_order(added(amounts, groups))]
    materials = merged(materials_of(result), groups, amounts)
    provenance = materials.provenance
    if len(groups) < result.rank:  # the rank is now the user's
        about_one = tuple(each for each in provenance.doubts if each.endmember is not None)
        provenance = replace(provenance, rank_choice=None, doubts=about_one)
    names = tuple(plan.name_of(group) for group in groups)
    return replace(materials, names=names, provenance=provenance), groups


def _write_maps(
    result: Result,
    fitted: _Fitted,
    groups: Groups,
    names: tuple[str, ...],
    stage: Path,
    progress: Progress,
) -> list[InputEntry]:
    """Write every cube's maps, and return the cubes' entries in the new record."""
    old, inputs = record_of(result), list(record_of(fitted.result).inputs)
    are_fractions = old.settings["abundances"] != "nnls"
    bands = [[band for index in group for band in fitted.bands[index]] for group in groups]
    for number, (entry, was) in enumerate(zip(inputs, old.inputs, strict=True)):
        progress(Step("Writing the maps", number, len(inputs)))
        if not (isinstance(entry, DoneInput) and isinstance(was, DoneInput)):
            inputs[number] = was
            continue
        source, target = fitted.result.folder / entry.folder, stage / entry.folder
        entry = _regrouped(entry, source, target, bands, names, are_fractions)
        pure = result.folder / was.folder / "pure_pixels.tif"
        regroup_map("pure_pixels", pure, target / pure.name, groups, names)
        style_maps(target, names, are_fractions=are_fractions)
        inputs[number] = structs.replace(entry, path=was.path, files=was.files)
    return inputs


def _is_within(entry: InputEntry) -> bool:
    """A result may be someone else's, and its record says where the new maps go."""
    maps = entry.maps if isinstance(entry, DoneInput) else []
    return all(Path(name).name == name != ".." for name in [entry.folder, *maps] if name != ".")


def _cubes(record: RunRecord, needed: bool) -> dict[int, Cube]:
    """The cubes by their input's number. Unless they are `needed`, they only adorn the report."""
    cubes = {}
    for number, entry in enumerate(record.inputs):
        if isinstance(entry, DoneInput):
            with (
                suppress(*[] if needed else [InputError]),
                collected(),
            ):
                cubes[number] = reopen(entry, record)
    return cubes


def _regrouped(
    entry: DoneInput,
    source: Path,
    target: Path,
    groups: Groups,
    names: tuple[str, ...],
    are_fractions: bool,
) -> DoneInput:
    """Write a cube's maps, but for the pure pixels, and return its entry for them."""
    maps = list(dict.fromkeys([*entry.maps, "classes.tif"]))
    for file in maps:
        if (name := Path(file).stem) != "pure_pixels":
            read = source / ("abundances.tif" if name == "classes" else file)
            regroup_map(name, read, target / file, groups, names)
    areas = entry.areas or areas_of_map(source / "abundances.tif", are_fractions)
    sums = added(np.array(entry.totals.abundances), groups).tolist()
    totals = structs.replace(entry.totals, abundances=sums)
    return structs.replace(entry, maps=maps, totals=totals, areas=merged_areas(areas, groups))
