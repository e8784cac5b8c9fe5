"""What is known of a run, and its writing: run.json and the tables of endmembers."""

import json
import platform
import shlex
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numba
import numpy as np
import rasterio
import scipy

from cssnmf_cli import __version__
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.options import CubeOptions, with_absolute_paths
from cssnmf_cli.io.result.load import ENDMEMBERS, FORMAT_VERSION, RECORD, SPREAD
from cssnmf_cli.io.spectra.readers.envi import write_envi_library
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.io.spectra.table.own_csv import write_csv
from cssnmf_cli.pipeline.abundances.fitting import Totals
from cssnmf_cli.pipeline.journal import Journal
from cssnmf_cli.pipeline.materials import Materials
from cssnmf_cli.pipeline.request import Resources, UnmixSettings


@dataclass
class Input:
    """A cube as it was given, and how far it has come: failed, done (with totals), or neither.

    `folder` is that of its maps, within the result's. `details` describe the cube in run.json.
    """

    path: Path | None
    folder: str
    cube: Cube | None = None
    details: dict[str, Any] = field(default_factory=dict)
    totals: Totals | None = None
    error: str | None = None

    def opened(self, cube: Cube) -> None:
        """Note the cube, and the state of its files before they are read."""
        self.cube = cube
        self.details = {
            "files": stamps(cube.files),
            "format": cube.source.format,
            "variable": cube.source.variable,
            "rows": cube.rows,
            "columns": cube.columns,
            "is_image": cube.is_image,
        }

    def entry(self) -> dict[str, Any]:
        """Its part of run.json."""
        status = "failed" if self.error else "done" if self.totals else "pending"
        entry = {"path": self.path, "folder": self.folder, "status": status, "error": self.error}
        if self.totals:
            fit = {"relative_error": self.totals.relative_error, "totals": self.totals._asdict()}
            return entry | self.details | fit
        return entry if self.error else entry | self.details


@dataclass
class Run:
    """A run in progress. `options` is None where the caller opened a cube, in a way unknown."""

    inputs: list[Input]
    settings: UnmixSettings
    options: CubeOptions | None
    resources: Resources
    journal: Journal = field(default_factory=Journal)
    spectra_files: list[dict[str, Any]] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @property
    def totals(self) -> Totals | None:
        """The sums over every cube that is done."""
        parts = [each.totals for each in self.inputs if each.totals]
        return Totals.of(parts) if parts else None

    def arguments(self) -> list[str] | None:
        """The arguments that the result depends on, if a command could give them."""
        if self.options is None or not all(each.path for each in self.inputs):
            return None
        paths = [str(each.path) for each in self.inputs]
        return paths + with_absolute_paths(self.options).arguments() + self.settings.arguments()


def stamps(paths: tuple[Path, ...]) -> list[dict[str, Any]]:
    """What shows whether each file has changed."""
    found = []
    for path in paths:
        with reading(path):
            status = path.stat()
        size, modified = status.st_size, status.st_mtime_ns
        found.append({"path": str(path.absolute()), "bytes": size, "modified_ns": modified})
    return found


def write_tables(folder: Path, materials: Materials) -> None:
    """Write the endmembers as a CSV and as an ENVI library, and their spread."""
    bands = materials.bands
    spectra = Spectra(
        materials.spectra, materials.names, bands.wavelengths_nm, bands.fwhm_nm, bands.band_numbers
    )
    write_csv(folder / ENDMEMBERS, spectra)
    write_envi_library(folder / "endmembers.sli", spectra)
    if materials.spread is not None:
        write_csv(folder / SPREAD, replace(spectra, values=materials.spread))


def write_record(path: Path, run: Run, materials: Materials, folder: Path) -> None:
    """Replace `path` by the record of the result that is being made in `folder`."""
    files = {each.relative_to(folder).as_posix() for each in folder.rglob("*") if each.is_file()}
    record = _describe(run, materials) | {"files": sorted(files | {RECORD})}
    # The long lists go last, so that the file's first screen is the one worth reading.
    record |= {key: record.pop(key) for key in ("bands", "solver_history")}
    draft = path.with_suffix(".draft")
    # JSON has no NaN or infinity, though --nodata may be either: they become text.
    record = json.loads(json.dumps(record, default=_plain), parse_constant=str)
    draft.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
    draft.replace(path)


def _describe(run: Run, materials: Materials) -> dict[str, Any]:
    totals, arguments = run.totals, run.arguments()
    sums = totals.abundances if totals else np.zeros(materials.rank)
    shares = sums / (sums.sum() or 1)
    matches = materials.matches or (None,) * materials.rank
    where = ["--threads", str(run.resources.threads), "-o", "repeated"]
    return {
        "format_version": FORMAT_VERSION,
        "rank": materials.rank,
        "relative_error": totals and totals.relative_error,
        "command": arguments and shlex.join(["cssnmf", "unmix", *arguments, *where]),
        "warnings": run.journal.warnings,
        "doubts": run.doubts,
        "endmembers": [
            {"name": name, "share": share, "pure_pixels": count, "scale_factor": factor}
            | {"library_match": match}
            for name, share, count, factor, match in zip(
                materials.names, shares, materials.counts, materials.factors, matches, strict=True
            )
        ],
        "inputs": [each.entry() for each in run.inputs],
        "spectra_files": run.spectra_files,
        "arguments": arguments,
        "settings": _resolved(run, materials),
        **materials.provenance,
        "map_scaling": materials.scaling,
        "misfit_floor": materials.misfit_floor,
        "versions": _versions(),
        "timings": run.journal.timings(),
        "bands": asdict(materials.bands),
    }


def _resolved(run: Run, materials: Materials) -> dict[str, Any]:
    """Every setting, with the method's choice in the place of each that was left to it."""
    own = asdict(run.settings)
    method, _ = own.pop("method"), own.pop("options")
    settings = method | own
    choices = materials.provenance["choices"]
    settings |= {name: choices.get(name) for name, value in settings.items() if value is None}
    settings |= {"rank": materials.rank, "scaling": settings["scaling"] or materials.scaling}
    settings["sample"] = settings["sample"] or choices.get("pixels_drawn")
    if run.settings.endmembers is not None:
        settings |= dict.fromkeys(("method", "recipe", "refine"))
    return settings | asdict(run.options or CubeOptions()) | asdict(run.resources)


def _versions() -> dict[str, str]:
    libraries = {module.__name__: module.__version__ for module in (np, scipy, numba, rasterio)}
    libraries["gdal"] = rasterio.__gdal_version__
    return {"cssnmf": __version__, "python": platform.python_version(), **libraries}


def _plain(value: Path | np.ndarray | np.generic) -> object:
    return str(value) if isinstance(value, Path) else value.tolist()
