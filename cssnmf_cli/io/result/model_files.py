"""A model in a result folder: the endmembers' tables, two files of arrays, and keys of run.json."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cssnmf_cli.io.result.arrays import arrays_in, flattened, restored, write_arrays
from cssnmf_cli.io.result.load import Result, record_of
from cssnmf_cli.io.result.record import MethodDoubt
from cssnmf_cli.io.result.tables import write_tables
from cssnmf_cli.model.calibration import FractionCalibration
from cssnmf_cli.model.diagnostics import Diagnostic
from cssnmf_cli.model.linalg import scale_pixels, unit_columns
from cssnmf_cli.model.material import Material, Origin, PurePixels, spectra_of
from cssnmf_cli.model.preprocessing.artefacts.rules import Rules
from cssnmf_cli.model.preprocessing.transforms import from_entries
from cssnmf_cli.model.unmixing_model import UnmixingModel

VARIATION = "variation.npz"
ARTEFACTS = "artefacts.npz"


def save_model(folder: Path, model: UnmixingModel) -> None:
    """Write the model's files. The rest of it goes into the record."""
    spread = None
    if any(each.pure for each in model.materials):
        spread = np.array([m.pure.spread if m.pure else 0 * m.spectrum for m in model.materials])
    write_tables(folder, model.bands, model.names, model.spectra, spread)

    arrays: dict[str, Any] = model.estimator.arrays() if model.estimator else {}
    if arrays or any(each.members is not None for each in model.materials):
        arrays |= _variation(model.materials, "")
    if model.parts:
        arrays |= _variation(model.parts, "part_")
        arrays["parts"] = spectra_of(model.parts)
        arrays["part_factors"] = [each.factor for each in model.parts]
        arrays["part_origins"] = [each.origin for each in model.parts]
        arrays["part_pure_pixels"] = [each.pure.count if each.pure else -1 for each in model.parts]
    arrays |= flattened(model.calibration, "calibration")
    if arrays:
        write_arrays(folder / VARIATION, arrays)

    rules = (flattened(each, str(number)) for number, each in enumerate(model.rules.values()))
    if found := {key: array for each in rules for key, array in each.items()}:
        write_arrays(folder / ARTEFACTS, found | {"cubes": list(model.rules)})


def load_model(result: Result) -> UnmixingModel:
    """The model of any release's result. It lacks an estimator if that release did not keep it."""
    record, path = record_of(result), result.folder / VARIATION
    with ExitStack() as stack:
        arrays = stack.enter_context(arrays_in(path)) if VARIATION in record.files else {}
        model = UnmixingModel(
            result.bands,
            _with_variation(_materials(result), arrays, ""),
            result.settings["abundances"],
            record.map_scaling,
            record.misfit_floor,
            rules=_rules(result) if ARTEFACTS in record.files else {},
            diagnostics=tuple(map(_diagnostic, record.method_doubts)),
            transforms=tuple(from_entries(record.transforms, record.bands.band_numbers)),
        )
        if record.calibration:
            model = replace(model, calibration=restored(FractionCalibration, arrays, "calibration"))
        if record.merges:
            parts = _with_variation(_parts(arrays, len(result.bands)), arrays, "part_")
            model = replace(model, parts=parts, merges=tuple(record.merges))
        elif any(each.origin == "merged" for each in model.materials):
            model = _split_again(model)
        return replace(model, estimator=model.kind.load().load(model.fitted, arrays))


def _variation(materials: Sequence[Material], prefix: str) -> dict[str, np.ndarray]:
    """Each kind of spectra stacked, with how many each material has."""
    kinds = {
        "members": [
            each.examples[:0] if each.members is None else each.members for each in materials
        ],
        "pure": [each.examples for each in materials],
        "candidates": [
            each.examples[:0] if each.candidates is None else each.candidates for each in materials
        ],
    }
    arrays = {}
    for name, spectra in kinds.items():
        if any(map(len, spectra)):
            arrays[prefix + name] = np.vstack(spectra).astype(np.float32)
            arrays[f"{prefix}{name}_counts"] = np.array([len(each) for each in spectra])
    return arrays


def _with_variation(
    materials: Sequence[Material], arrays: Mapping[str, np.ndarray], prefix: str
) -> tuple[Material, ...]:
    def split(name: str) -> list[np.ndarray]:
        if name not in arrays:
            return [each.examples[:0] for each in materials]
        spectra, counts = arrays[name], arrays[f"{name}_counts"]
        shape = (counts.sum(), len(materials[0].spectrum))
        if counts.shape != (len(materials),) or spectra.shape != shape:
            raise ValueError(f"its `{name}` are of other endmembers")
        return np.split(spectra, np.cumsum(counts)[:-1])

    return tuple(
        replace(
            each,
            members=members if len(members) else None,
            pure=each.pure and replace(each.pure, examples=examples),
            candidates=candidates if len(candidates) else None,
        )
        for each, members, examples, candidates in zip(
            materials,
            *(split(prefix + name) for name in ("members", "pure", "candidates")),
            strict=True,
        )
    )


def _materials(result: Result) -> list[Material]:
    usual: Origin = "found" if result.settings["endmembers"] is None else "given"
    spectra, materials = result.endmembers.astype(np.float32, order="C"), []
    for index, entry in enumerate(record_of(result).endmembers):
        origin, pure = entry.origin or usual, None
        if result.spread is not None and origin != "known":
            spread = result.spread[index].astype(np.float32)
            pure = PurePixels(entry.pure_pixels, spread, spectra[:0])
        factor, match = entry.scale_factor, entry.library_match
        material = Material(entry.name, spectra[index], origin, pure, None, factor, match)
        materials.append(replace(material, extrapolation_sd=entry.uncertainty_degrees))
    return materials


def _parts(arrays: Mapping[str, np.ndarray], bands: int) -> list[Material]:
    """A count of -1 pure pixels marks a spectrum that rests on none."""
    spectra, parts = arrays["parts"].reshape(-1, bands), []
    columns = (arrays[f"part_{name}"].tolist() for name in ("origins", "factors", "pure_pixels"))
    for spectrum, origin, factor, count in zip(spectra, *columns, strict=True):
        pure = PurePixels(count, 0 * spectrum, spectra[:0]) if count >= 0 else None
        parts.append(Material("", spectrum, origin, pure, factor=factor))
    return parts


def _split_again(model: UnmixingModel) -> UnmixingModel:
    """Version 0.2 kept only the endmembers of what it merged, as the new material's members."""
    parts: list[Material] = []
    groups = []
    for material in model.materials:
        own = [material]
        if material.origin == "merged":
            spectra, pure, examples = material.variants, material.pure, material.examples
            nearest = (examples @ unit_columns(spectra.T)).argmax(axis=1)
            factors = 1 / scale_pixels(spectra, model.scaling)[1]
            own = [
                Material(
                    "",
                    spectrum,
                    pure=pure and replace(pure, examples=examples[nearest == index]),
                    factor=factors[index],
                )
                for index, spectrum in enumerate(spectra)
            ]
        groups.append(list(range(len(parts), len(parts) + len(own))))
        parts += own
    return replace(model, parts=tuple(parts), merges=(groups,))


def _rules(result: Result) -> dict[str, Rules]:
    with arrays_in(result.folder / ARTEFACTS) as arrays:
        paths = arrays["cubes"].tolist()
        rules = {path: restored(Rules, arrays, str(number)) for number, path in enumerate(paths)}
        for each in rules.values():
            each.require_bands(len(result.bands))
        return rules


def _diagnostic(doubt: MethodDoubt) -> Diagnostic:
    about = () if doubt.endmember is None else (doubt.endmember,)
    return Diagnostic(doubt.code, about, doubt.figures or {"text": doubt.text})
