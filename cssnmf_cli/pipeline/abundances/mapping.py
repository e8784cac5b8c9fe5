"""The pass that writes the maps."""

import functools
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec import structs

from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.containers.tiff_tiles import Encoded, TileGrid
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.ground_area import ground_area
from cssnmf_cli.io.result.map_files import map_writer
from cssnmf_cli.io.result.overview import (
    MOST_CUBES_DRAWN,
    Overview,
    is_read_again,
    overview_step,
    spectra_budget,
    spectra_overview,
)
from cssnmf_cli.io.result.record import DoneInput, PendingInput, TotalsEntry
from cssnmf_cli.model.abundances.maps import Totals
from cssnmf_cli.model.unmixing_model import UnmixingModel
from cssnmf_cli.passes.sweep import Tile
from cssnmf_cli.pipeline.abundances.areas import area_entries, area_sums, regrouped_entry
from cssnmf_cli.pipeline.abundances.tally import Tally
from cssnmf_cli.pipeline.draft import Draft, Site
from cssnmf_cli.pipeline.inputs import require_unchanged
from cssnmf_cli.pipeline.pure_labels import PureLabels


class _Patch(NamedTuple):
    """A patch's maps, compressed as far as it holds whole tiles of them, and its sums.

    `spectra` are its pixels on the grid that is kept for the report, by their window in that grid.
    """

    maps: dict[str, Encoded]
    totals: Totals
    area_sums: np.ndarray
    pure_counts: np.ndarray
    tallies: list[Tally]
    spectra: list[tuple[Window, np.ndarray]]


@dataclass(frozen=True, eq=False)
class _Mapper:
    """The work on a patch.

    Attributes
    ----------
    steps
        By a cube's number, the spacing of the pixels that are kept for the report.
    tallies
        Whether to count what is left out, since no earlier pass has.
    """

    model: UnmixingModel
    pure: PureLabels | None
    steps: dict[int, int]
    tallies: bool

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.model.map_names, "pure_pixels")

    def grids(self, cube: Cube) -> dict[str, TileGrid]:
        return {name: map_writer(Path(), name, cube, self.model.names).grid for name in self.names}

    def __call__(self, cube: Cube, patch: Window, tiles: Iterator[Tile]) -> _Patch:
        model, grids = self.model, self.grids(cube)
        maps = {n: np.empty((*patch[2:], g.bands), g.dtype) for n, g in grids.items()}
        ground = ground_area(cube) if model.kind.are_fractions else None
        parts, sums, tallies, spectra = [], np.zeros(()), [], []
        for tile in tiles:
            window, valid = tile.window, tile.block.valid
            values, totals = model.fit_pixels(tile.pixels, valid)
            parts.append(totals)
            if model.transforms:
                values["residual"] = model.physical_residual(values, tile.block.pixels)
            sums = sums + area_sums(values, valid, ground.of(window) if ground else None)
            values = model.after_merges(values)
            values["pure_pixels"] = self.pure(tile) if self.pure else np.zeros(window.size, "u1")
            for name, whole in maps.items():
                whole[window.within(patch).slices] = values[name].reshape(*window[2:], -1)
            if self.tallies:
                tallies.append(Tally.of(tile.block))
                for each in model.transforms[:1]:
                    each.require_suitable(tile.block.pixels, cube.name)
            if tile.number in self.steps and (found := window.on_grid(self.steps[tile.number])):
                image = tile.block.pixels.reshape(*window[2:], -1)
                spectra.append((found[0], image[found[1]].copy()))
        pure_counts = np.bincount(maps["pure_pixels"].ravel(), minlength=model.rank + 1)[1:]
        encoded = {name: grid.encode(patch, maps[name]) for name, grid in grids.items()}
        return _Patch(encoded, Totals.of(parts), sums, pure_counts, tallies, spectra)


def map_cubes(
    site: Site, draft: Draft, note: Callable[[int, DoneInput], None]
) -> dict[int, Overview]:
    """Write the maps of the scene's cubes, and `note` the entry of each as it is done.

    Returns, for a report, some pixels of the first cubes that are too large to read again.
    """
    scene, model, inputs = site.scene, draft.model, draft.record.inputs
    steps = {
        number: overview_step(cube.rows, cube.columns, spectra_budget(cube, len(inputs)))
        for number, cube in list(scene.cubes.items())[:MOST_CUBES_DRAWN]
        if site.destination.add_files and not is_read_again(cube)
    }
    mapper = _Mapper(model, draft.pure, steps, scene.is_read_once)
    kept: dict[int, Overview] = {}

    def gather(number: int, outcomes: Iterator[tuple[Window, _Patch]]) -> None:
        cube, entry, patches = scene.cubes[number], inputs[number], []
        assert isinstance(entry, PendingInput)
        if number in steps:
            kept[number] = spectra_overview(cube, len(inputs))
        with ExitStack() as stack:
            writers = {
                name: stack.enter_context(
                    map_writer(site.stage / entry.folder / f"{name}.tif", name, cube, model.names)
                )
                for name in mapper.names
            }
            for _, patch in outcomes:
                for name, writer in writers.items():
                    writer.add(patch.maps[name])
                for cells, pixels in patch.spectra:
                    kept[number].values[cells.slices] = pixels
                patches.append(patch._replace(maps={}, spectra=[]))
        require_unchanged(entry.files)
        note(number, _done(entry, cube, mapper, patches))

    scene.sweep_patches(
        "Mapping", mapper, gather, lambda cube: mapper.grids(cube)["residual"].levels[0].tile
    )
    return kept


def _done(entry: PendingInput, cube: Cube, mapper: _Mapper, patches: list[_Patch]) -> DoneInput:
    model, totals = mapper.model, Totals.of([each.totals for each in patches])
    if mapper.tallies:
        tally = Tally.joined([each for patch in patches for each in patch.tallies])
        entry = structs.replace(entry, **asdict(tally.account(cube, model.bands)))
    known = {name: getattr(entry, name) for name in PendingInput.__struct_fields__}
    done = DoneInput(
        **known,
        maps=[f"{name}.tif" for name in mapper.names],
        relative_error=totals.relative_error,
        totals=TotalsEntry(totals.abundances.tolist(), *totals[1:]),
        areas=area_entries(sum((each.area_sums for each in patches), np.zeros(()))),
    )
    done = functools.reduce(regrouped_entry, model.merges, done)
    pure_counts = np.sum([each.pure_counts for each in patches], axis=0).tolist()
    return structs.replace(done, totals=structs.replace(done.totals, pure_pixels=pure_counts))
