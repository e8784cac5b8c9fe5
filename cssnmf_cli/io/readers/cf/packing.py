"""From stored to physical values: scale and offset, fill values and the valid range."""

from dataclasses import replace

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.containers.joined import FLOAT_NODATA, Recoded
from cssnmf_cli.io.containers.labelled.tree import Tree, Variable

_FILLS = ("_fillvalue", "missing_value", "fill_value", "data_ignore_value", "nodata", "nodatavals")


def with_packing(source: Source, tree: Tree, variable: Variable, axis: int | None) -> Source:
    """Add the gains, the offsets and the nodata value, each of which may be given by band."""
    count = source.layout.bands

    def by_band(key: str, plural: str = "") -> np.ndarray | None:
        values = variable.attributes.numbers(plural, key)
        if values is None and axis is not None:
            listed = [each for each in tree.along(variable, axis) if each.name == key]
            values = listed[0].array.values() if listed else None
        if values is None:
            return None
        if len(values) not in (1, count) or not np.isfinite(values).all():
            raise InputError(
                f"{tree.name}: the `{key}` of `{variable.path}` must be one finite number, or one "
                f"for each of its {count} bands, but it has {len(values)} values."
            )
        return np.broadcast_to(values.astype(float), count).copy()

    gains, offsets = by_band("scale_factor", "scales"), by_band("add_offset", "offsets")
    if gains is not None and "Scale_Factor" in variable.attributes.raw and (gains > 1).all():
        gains = 1 / gains  # so spelled, it is NEON's, which divides
    if gains is None and (divisor := by_band("reflectance_scale_factor")) is not None:
        gains = 1 / divisor if divisor.all() else None
    gains = None if gains is None or (gains == 1).all() else gains
    offsets = None if offsets is None or not offsets.any() else offsets
    return _with_fills(replace(source, gains=gains, offsets=offsets), variable)


def _with_fills(source: Source, variable: Variable) -> Source:
    layout, stored = source.layout, variable.array.dtype
    is_unsigned = stored.kind == "i" and variable.attributes.text("_unsigned").lower() == "true"
    wrap = 2 ** (8 * stored.itemsize) if is_unsigned else 0
    if is_unsigned:
        layout = replace(layout, dtype=f"uint{8 * stored.itemsize}")
    rows: list[np.ndarray] = []
    for values in map(variable.attributes.numbers, _FILLS):
        if values is not None:
            fills = values.astype(float) + wrap * (values < 0)
            by_band = len(fills) == layout.bands
            rows += [fills] if by_band else [np.full(layout.bands, fill) for fill in fills]
    numbers = np.unique([row for row in rows if not np.isnan(row).all()], axis=0)
    numbers = numbers.reshape(-1, layout.bands)
    low, high = (limit + wrap * (-np.inf < limit < 0) for limit in _valid_range(variable))
    shared = [row[0] for row in numbers if (row == row[0]).all() and _fits(row[0], layout.dtype)]
    is_plain = not is_unsigned and (low, high) == (-np.inf, np.inf)
    if is_plain and len(numbers) <= 1 and (numbers == numbers[:, :1]).all():
        nodata = float(numbers[0, 0]) if len(numbers) else np.nan if rows else None
        return replace(source, layout=replace(layout, nodata=nodata))
    if shared:
        layout = replace(layout, nodata=float(shared[0]))
    elif len(numbers) or (low, high) != (-np.inf, np.inf):
        layout = replace(layout, dtype=np.result_type(layout.dtype, "f4").name, nodata=FLOAT_NODATA)
    store = Recoded(source.store, layout, numbers, (low, high), is_unsigned)
    return replace(source, layout=layout, store=store)


def _fits(value: float, dtype: str) -> bool:
    if np.dtype(dtype).kind not in "iu":
        return np.dtype(dtype).kind == "f"
    return value.is_integer() and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max


def _valid_range(variable: Variable) -> tuple[float, float]:
    """In stored values. Limits of another kind of type are left from unpacking, or are physical."""
    attributes, is_float = variable.attributes, variable.array.dtype.kind == "f"
    both, limits = attributes.numbers("valid_range"), [-np.inf, np.inf]
    for end, key in enumerate(("valid_min", "valid_max")):
        given = both[end:] if both is not None and len(both) == 2 else attributes.numbers(key)
        if given is not None and (given.dtype.kind == "f") == is_float:
            limits[end] = float(given[0])
    return limits[0], limits[1]
