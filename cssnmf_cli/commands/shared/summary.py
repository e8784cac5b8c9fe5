"""What `unmix` prints when it is done."""

import textwrap
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cssnmf_cli.io.result.load import Result
    from cssnmf_cli.io.result.record import RankEntry

_WIDTH = 100


def summary(result: "Result") -> str:
    """Each material and its share of the scene, the error, and the files."""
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
    extracted = result.spread is not None
    lines += ["", f"  {'material':<{width}}    share" + "  pure pixels" * extracted]
    for name, share, count in zip(
        result.names, result.shares, result.pure_pixel_counts, strict=True
    ):
        lines.append(f"  {name:<{width}}  {100 * share:5.1f} %" + f"  {count:>11,}" * extracted)
    lines += _library_lines(result, width)
    lines += ["", f"Relative error: {100 * result.relative_error:.2f} %"]

    files = [name for name in record.files if "/" not in name]
    lines += [f"Wrote {result.folder}:", _listing(files)]
    if is_batch:
        lines += ["and in a folder for each cube:", _listing(done[0].record["maps"])]
    return "\n".join(lines)


def _rank_line(choice: "RankEntry") -> str:
    lowest, highest = choice.plausible or (choice.rank, choice.rank)
    others = f"; {lowest} to {highest} are plausible" if lowest < highest else ""
    return f"Rank {choice.rank} was chosen from the data ({choice.clarity}{others})."


def _library_lines(result: "Result", width: int) -> list[str]:
    lines = []
    for name, match in zip(result.names, result.library_matches, strict=False):
        nearest = (match, *match["runners_up"][:2])
        listed = ", ".join(f"{each['name']} at {each['angle_degrees']:.1f}" for each in nearest)
        lines.append(
            f"  {name:<{width}}  {'' if match['accepted'] else 'no close match: '}{listed}"
        )
    return lines and ["", "Nearest in the library, with the angle in degrees:", *lines]


def _listing(names: list[str]) -> str:
    return textwrap.fill(", ".join(names), _WIDTH, initial_indent="  ", subsequent_indent="  ")
