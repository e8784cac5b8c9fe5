"""What `unmix` prints when it is done."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cssnmf_cli.io.result.load import Result
    from cssnmf_cli.io.result.record import RankEntry

#: The files that a person opens. The others are for programs, or are named in the report.
_FILES = {
    "report.html": "all of it, to open in a browser",
    "fractions.csv": "each spectrum's fractions, with their uncertainty",
    "abundances.tif": "a map of each material, to open in a GIS",
    "classes.tif": "a map of each pixel's main material",
    "areas.csv": "how much there is of each material",
    "endmembers.csv": "each material's spectrum",
    "spectra.csv": "the same, on the cube's own axis",
}


def summary(result: "Result") -> str:
    """Each material and how much of it there is, the error, and the files."""
    from cssnmf_cli.io.result.load import record_of

    done = [maps for maps in result.cubes if not maps.error]
    is_batch = len(result.cubes) > 1
    pixels = f"{sum(maps.valid_pixels for maps in done):,} {_noun(result)}"
    pixels += f" of {len(result.bands)} bands"
    lines = [f"{result.rank} material{'s' * (result.rank > 1)} in {pixels}"]
    if is_batch:
        lines[0] += f", from {len(done)} of {len(result.cubes)} cubes"
    record = record_of(result)
    if record.applied:
        lines.append(f"The materials are those of {record.applied.source}.")
    elif record.rank_choice:
        lines.append(_rank_line(record.rank_choice))

    width = max(map(len, ("material", *result.names)))
    lines += ["", *_table(result, width)]
    lines += [
        f"  {each.name} is extrapolated beyond the pixels, with a standard error of "
        f"{each.uncertainty_degrees:.2g} degrees of spectral angle."
        for each in record.endmembers
        if each.extrapolated
    ]
    if any(" +- " in line for line in lines):
        lines.append("  +- is one standard deviation, if the errors of all pixels go the same way.")
    lines += _library_lines(result, width)
    lines += ["", f"Relative error: {100 * result.relative_error:.2f} % (of the fitted spectra)"]
    if (found := record.calibration) and found.leave_one_out_rmse is not None:
        lines.append(
            f"Calibrated to {found.standards:,} standard{'s' * (found.standards > 1)}. The "
            f"leave-one-out error (RMSE) is {found.leave_one_out_rmse:.3f}; without calibration "
            f"it is {found.uncalibrated_rmse:.3f}."
        )

    return "\n".join([*lines, "", f"Wrote {result.folder}:", *_file_lines(result)])


def _noun(result: "Result") -> str:
    return "pixels" if any(maps.is_image and not maps.error for maps in result.cubes) else "spectra"


def _file_lines(result: "Result") -> list[str]:
    unsuited = ("abundances.tif", "classes.tif", "areas.csv") if _noun(result) == "spectra" else ()
    paths: dict[str, str] = {}
    for path in result.record["files"]:
        folder, _, name = path.rpartition("/")
        paths.setdefault(name, f"<cube>/{name}" if folder else name)
    shown = {paths[name]: text for name, text in _FILES.items() if name in paths.keys() - unsuited}
    return [f"  {path:<{max(map(len, shown))}}  {text}" for path, text in shown.items()]


def _table(result: "Result", width: int) -> list[str]:
    """A row for each material. A batch's areas are by cube, so they are left to areas.csv."""
    from cssnmf_cli.io.result.load import kind_of, record_of
    from cssnmf_cli.report.amounts import Amount, area_unit

    def amount(value: float, sd: float | None) -> str:
        return Amount(value, sd).text(" +- ")

    columns = {"share": [f"{100 * share:5.1f} %" for share in result.shares]}
    areas = result.areas if len(result.cubes) == 1 else ()
    if areas and kind_of(result).are_fractions and _noun(result) == "pixels":
        columns["pixels"] = [amount(each.pixels, each.pixels_sd) for each in areas]
    if areas and areas[0].area_m2 is not None:
        _, unit, size = area_unit(max(each.area_m2 or 0 for each in areas))
        columns[f"square {unit}"] = [
            amount((each.area_m2 or 0) / size, each.area_m2_sd and each.area_m2_sd / size)
            for each in areas
        ]
    if result.spread is not None and not record_of(result).applied:
        # None are counted for a known spectrum, though it may have many.
        columns[f"pure {_noun(result)}"] = [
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
    title = (
        "Best in the library (1.00 is a perfect match of features; `at` gives an angle in degrees):"
    )
    return lines and ["", title, *lines]
