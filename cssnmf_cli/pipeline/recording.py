"""From a run to its record and tables, and back from those to its materials."""

import platform
import shlex
from dataclasses import asdict
from pathlib import Path

import numba
import numpy as np
import rasterio
import scipy
from msgspec import structs

from cssnmf_cli import __version__
from cssnmf_cli.io.cube.options import CubeOptions, as_settings, with_absolute_paths
from cssnmf_cli.io.cube.screening import Account
from cssnmf_cli.io.result import record as stored
from cssnmf_cli.io.result.areas import AREAS, areas_of, write_areas
from cssnmf_cli.io.result.load import Result, record_of
from cssnmf_cli.io.result.tables import write_tables
from cssnmf_cli.io.result.variation import VARIATION, Variation, read_variation, write_variation
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.pipeline.materials import Materials, Provenance
from cssnmf_cli.pipeline.state import Input, Run
from cssnmf_cli.pipeline.totals import Totals


def save_materials(folder: Path, materials: Materials) -> None:
    """Write the endmembers' tables, and what is known of their variation."""
    bands = materials.bands
    endmembers = Spectra(
        materials.spectra, materials.names, bands.wavelengths_nm, bands.fwhm_nm, bands.band_numbers
    )
    write_tables(folder, endmembers, materials.spread)
    if materials.mixing or materials.members:
        variation = Variation(materials.members, materials.pure, materials.mixing)
        write_variation(folder / VARIATION, variation)


def save_areas(folder: Path, run: Run, materials: Materials) -> None:
    """Write the table of areas, for every cube that is done."""
    write_areas(folder / AREAS, areas_of(_record(run, materials, [])))


def save_record(path: Path, run: Run, materials: Materials, folder: Path) -> None:
    """Replace `path` by the record of the result that is being made in `folder`."""
    stored.write_record(path, _record(run, materials, files_in(folder)))


def files_in(folder: Path) -> list[str]:
    """The files of the result that is being made there, its record among them."""
    files = {each.relative_to(folder).as_posix() for each in folder.rglob("*") if each.is_file()}
    return sorted(files | {stored.RECORD})


def materials_of(result: Result) -> Materials:
    """The materials that a result was made with."""
    record, variation = record_of(result), Variation()
    if VARIATION in record.files:
        variation = read_variation(result.folder / VARIATION, result.endmembers.shape)
    usual: stored.Origin = "found" if record.settings["endmembers"] is None else "given"
    return Materials(
        names=result.names,
        spectra=result.endmembers.astype(np.float32, order="C"),
        spread=None if result.spread is None else result.spread.astype(np.float32),
        counts=np.array(result.pure_pixel_counts),
        factors=np.array(result.scale_factors),
        bands=result.bands,
        scaling=record.map_scaling,
        misfit_floor=record.misfit_floor,
        provenance=Provenance(
            record.choices, record.rank_choice, record.solver_history, tuple(record.method_doubts)
        ),
        matches=tuple(each.library_match for each in record.endmembers if each.library_match),
        members=variation.members,
        pure=variation.pure,
        mixing=variation.mixing,
        origins=tuple(each.origin or usual for each in record.endmembers),
    )


def mark_done(given: Input, entry: stored.DoneInput) -> None:
    """Give a cube the outcome that an earlier record has for it."""
    given.maps, given.areas, given.totals = entry.maps, entry.areas, totals_of(entry)
    given.account = Account(
        entry.valid_pixels,
        entry.pixels_left_out,
        entry.bands_left_out,
        entry.negative_values,
        entry.pixels_mended,
    )


def totals_of(entry: stored.DoneInput) -> Totals:
    """The sums over a cube that is done."""
    totals = entry.totals
    return Totals(
        np.array(totals.abundances),
        totals.squared_residual,
        totals.squared_norm,
        totals.badly_fitted,
    )


def _record(run: Run, materials: Materials, files: list[str]) -> stored.RunRecord:
    totals, arguments, bands = run.totals, run.arguments(), materials.bands
    where = ["--threads", str(run.resources.threads), "-o", "repeated"]
    return stored.RunRecord(
        rank=materials.rank,
        relative_error=totals.relative_error if totals else None,
        command=shlex.join(["cssnmf", "unmix", *arguments, *where]) if arguments else None,
        warnings=run.journal.warnings,
        doubts=run.doubts,
        endmembers=endmember_entries(materials, totals),
        inputs=[_input_entry(each) for each in run.inputs],
        spectra_files=run.spectra_files,
        arguments=arguments,
        settings=_resolved(run, materials),
        choices=materials.provenance.choices,
        rank_choice=materials.provenance.rank_choice,
        method_doubts=list(materials.provenance.doubts),
        map_scaling=materials.scaling,
        misfit_floor=materials.misfit_floor,
        versions=_versions(),
        timings=run.journal.timings(),
        files=files,
        bands=stored.BandsEntry(
            band_numbers=bands.band_numbers.tolist(),
            wavelengths_nm=None if bands.wavelengths_nm is None else bands.wavelengths_nm.tolist(),
            fwhm_nm=None if bands.fwhm_nm is None else bands.fwhm_nm.tolist(),
            source_count=bands.source_count,
        ),
        solver_history=materials.provenance.history,
    )


def endmember_entries(materials: Materials, totals: Totals | None) -> list[stored.EndmemberEntry]:
    sums = totals.abundances if totals else np.zeros(materials.rank)
    return [
        stored.EndmemberEntry(
            name=name,
            share=float(sums[index] / (sums.sum() or 1)),
            pure_pixels=int(materials.counts[index]),
            scale_factor=float(materials.factors[index]),
            library_match=materials.matches[index] if materials.matches else None,
            origin=materials.origins[index],
        )
        for index, name in enumerate(materials.names)
    ]


def _input_entry(given: Input) -> stored.InputEntry:
    path, cube, totals = str(given.path) if given.path else None, given.cube, given.totals
    if given.error or cube is None:
        return stored.FailedInput(path=path, folder=given.folder, error=given.error)
    opened = stored.PendingInput(
        path=path,
        folder=given.folder,
        files=given.files,
        format=cube.source.format,
        variable=cube.source.variable,
        rows=cube.rows,
        columns=cube.columns,
        is_image=cube.is_image,
        valid_pixels=given.account.valid_pixels,
        pixels_left_out=given.account.pixels_left_out,
        bands_left_out=given.account.bands_left_out,
        negative_values=given.account.negative_values,
        pixels_mended=given.account.pixels_mended,
    )
    if totals is None:
        return opened
    return stored.DoneInput(
        **structs.asdict(opened),
        maps=given.maps,
        areas=given.areas,
        relative_error=totals.relative_error,
        totals=stored.TotalsEntry(
            abundances=totals.abundances.tolist(),
            squared_residual=totals.squared_residual,
            squared_norm=totals.squared_norm,
            badly_fitted=totals.badly_fitted,
        ),
    )


def _resolved(run: Run, materials: Materials) -> dict[str, stored.Setting]:
    """Every option, with the method's choice in the place of each that was left to it."""
    own = asdict(run.settings)
    method, _ = own.pop("method"), own.pop("options")
    settings = method | own | dict.fromkeys(run.settings.arrays, "an array")
    choices = materials.provenance.choices
    settings |= {name: choices.get(name) for name, value in settings.items() if value is None}
    settings |= {"rank": materials.rank, "scaling": settings["scaling"] or materials.scaling}
    settings["sample"] = settings["sample"] or choices.get("pixels_drawn")
    if run.settings.endmembers is not None:
        settings |= dict.fromkeys(("method", "recipe", "refine"))
    return (
        settings
        | as_settings(with_absolute_paths(run.options or CubeOptions()))
        | asdict(run.resources)
    )


def _versions() -> dict[str, str]:
    libraries = {module.__name__: module.__version__ for module in (np, scipy, numba, rasterio)}
    libraries["gdal"] = rasterio.__gdal_version__
    return {"cssnmf": __version__, "python": platform.python_version(), **libraries}
