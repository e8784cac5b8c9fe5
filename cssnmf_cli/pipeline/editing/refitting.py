"""Fitting a result's cubes again, as they were read then, by other materials."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.open import open_cube
from cssnmf_cli.io.cube.options import CubeOptions, from_settings
from cssnmf_cli.io.result.load import Result, load_result
from cssnmf_cli.io.result.record import RECORD, DoneInput, RunRecord
from cssnmf_cli.passes.survey import survey
from cssnmf_cli.pipeline.abundances.fitting import with_mixing
from cssnmf_cli.pipeline.abundances.mapping import map_cubes
from cssnmf_cli.pipeline.endmembers.finding import AUTOMATIC_SAMPLE
from cssnmf_cli.pipeline.materials import Materials
from cssnmf_cli.pipeline.recording import save_materials, save_record
from cssnmf_cli.pipeline.request import Resources, UnmixSettings
from cssnmf_cli.pipeline.run import empty_scene
from cssnmf_cli.pipeline.state import Input, Run, stamps
from cssnmf_cli.progress import Progress

_NEEDED = "Dropping a material fits the pixels again, so it needs"


def cube_options_of(record: RunRecord) -> CubeOptions:
    """How the result's cubes were read."""
    options, words = from_settings(record.settings), record.arguments or []
    if "--mask" in words and not record.edits:  # format 1 has its absolute path only here
        return replace(options, mask=Path(words[words.index("--mask") + 1]))
    return options


def reopen(entry: DoneInput, record: RunRecord) -> Cube:
    """The cube on the result's bands. Raises InputError unless it is where and as it was."""
    if entry.path is None or record.arguments is None:
        raise InputError(
            f"{_NEEDED} the cube, and this result was not made from files alone. "
            "Call unmix with the other endmembers."
        )
    for stamp in entry.files:
        if not Path(stamp.path).exists():
            raise InputError(f"{stamp.path} has moved or is gone. {_NEEDED} it back there.")
        if stamps((Path(stamp.path),)) != [stamp]:
            raise InputError(
                f"{stamp.path} has changed since it was unmixed. {_NEEDED} it as it was."
            )
    options = cube_options_of(record)
    # The bands are settled, whatever a later version would think of them.
    cube = open_cube(entry.path, replace(options, keep=(*(options.keep or ()), "noisy-bands")))
    others = np.setdiff1d(cube.band_numbers, record.bands.band_numbers)
    return cube.without_bands(others, "not in the result")


def refit(
    materials: Materials,
    cubes: dict[int, Cube],
    record: RunRecord,
    settings: UnmixSettings,
    resources: Resources,
    folder: Path,
    progress: Progress,
) -> Result:
    """A result in `folder`, of `materials` in the `cubes`, which go by their input's number."""
    inputs = [
        Input(None, entry.folder, cubes.get(number), error=entry.error)
        for number, entry in enumerate(record.inputs)
    ]
    run = Run(inputs, settings, None, resources)
    with empty_scene(run, progress) as scene:
        scene.cubes, scene.is_batch = dict(cubes), False  # no cube may fail: each had maps
        found = survey(scene, AUTOMATIC_SAMPLE, settings.seed)
        if len(scene.bands) != len(materials.bands):
            raise InputError(
                f"{scene.name}: it now lacks bands that the result has. Unmix it again."
            )
        for number, account in found.accounts.items():
            inputs[number].account = account
        if settings.abundances == "adaptive":
            materials = with_mixing(materials, found.sample.pixels)
        save_materials(folder, materials)
        map_cubes(run, scene, materials, folder, lambda: None)
    save_record(folder / RECORD, run, materials, folder)
    return load_result(folder)
