"""What `unmix` prints when it is done."""

import textwrap
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cssnmf_cli.io.result.load import Result
    from cssnmf_cli.io.result.record import RankEntry

_WIDTH = 100


def summary(result: "Result") -> str:
    """Each material and how much of it there is, the error, and the files."""
    from cssnmf_cli.io.result.load import record_of

    done = [maps for maps in result.cubes if not maps.error]
    is_batch = len(result.cubes) > 1
    pixels = f"{sum(maps.valid_pixels for maps in done):,} pixels of {len(result.bands)} bands"
    lines = [f"{result.rank} material{'s' * (result.rank > 1)} in {pixels}"]
    if is_batch:
        lines[0] += f", from {len(done)} of {len(result.cubes)} cubes"
    record = record_of(result)
    if record.rank_choice:
        lines.append(_rank_line(record.rank_choice))

    width = max(map(len, ("material", *result.names)))
    lines += ["", *_table(result, width)]
    lines += [
        f"  {each.name} is extrapolated beyond the pixels, with a standard error of "
        f"{each.uncertainty_degrees:.2g} degrees."
        for each in record.endmembers
        if each.extrapolated
    ]
    lines += _library_lines(result, width)
    lines += ["", f"Relative error: {100 * result.relative_error:.2f} %"]
    if (found := record.calibration) and found.leave_one_out_rmse is not None:
        lines.append(
            f"Calibrated to {found.standards:,} standard{'s' * (found.standards > 1)}. The "
            f"leave-one-out error (RMSE) is {found.leave_one_out_rmse:.3f}; without calibration "
            f"it is {found.uncalibrated_rmse:.3f}."
        )

    files = [name for name in record.files if "/" not in name]
    lines += [f"Wrote {result.folder}:", _listing(files)]
    if is_batch:
        lines += ["and in a folder for each cube:", _listing(done[0].record["maps"])]
    return "\n".join(lines)


def _table(result: "Result", width: int) -> list[str]:
    """A row for each material. A batch's areas are by cube, so they are left to areas.csv."""
    from cssnmf_cli.io.result.load import kind_of, record_of
    from cssnmf_cli.report.amounts import Amount, area_unit

    def amount(value: float, sd: float | None) -> str:
        return Amount(value, sd).text(" +- ")

    columns = {"share": [f"{100 * share:5.1f} %" for share in result.shares]}
    areas = result.areas if len(result.cubes) == 1 else ()
    if areas and kind_of(result).are_fractions:
        columns["pixels"] = [amount(each.pixels, each.pixels_sd) for each in areas]
    if areas and areas[0].area_m2 is not None:
        _, unit, size = area_unit(max(each.area_m2 or 0 for each in areas))
        columns[f"square {unit}"] = [
            amount((each.area_m2 or 0) / size, each.area_m2_sd and each.area_m2_sd / size)
            for each in areas
        ]
    if result.spread is not None:
        columns["pure pixels"] = [  # none are counted for a known spectrum, though it may have many
            "-" if each.origin == "known" else f"{each.pure_pixels:,}"
            for each in record_of(result).endmembers
        ]
    rows = zip(("", *range(1, result.rank + 1)), ("material", *result.names), strict=True)
    lines = [f"  {number:>{len(str(result.rank))}}  {name:<{width}}" for number, name in rows]
    for title, cells in columns.items():
        wide = max(map(len, (title, *cells)))
        lines = [f"{a}  {b:>{wide}}" for a, b in zip(lines, (title, *cells), strict=True)]
    return lines


def _rank_line(choice: "RankEntry") -> str:
    lowest, highest = choice.plausible or (choice.rank, choice.rank)
    others = f"; {lowest} to {highest} are plausible" if lowest < highest else ""
    return f"Rank {choice.rank} was chosen from the data ({choice.clarity}{others})."


def _library_lines(result: "Result", width: int) -> list[str]:
    lines = []
    for name, match in zip(result.names, result.library_matches, strict=False):
        figure = "{score:.2f}" if match.get("method") == "features" else "at {angle_degrees:.1f}"
        best = (match, *match["runners_up"][:2])
        listed = ", ".join(f"{each['name']} {figure.format_map(each)}" for each in best)
        lines.append(
            f"  {name:<{width}}  {'' if match['accepted'] else 'no clear match: '}{listed}"
        )
    title = "Best in the library, by the correlation of features or at an angle in degrees:"
    return lines and ["", title, *lines]


def _listing(names: list[str]) -> str:
    return textwrap.fill(", ".join(names), _WIDTH, initial_indent="  ", subsequent_indent="  ")
