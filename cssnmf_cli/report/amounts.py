"""How much of each material there is, as the pages word it."""

import math
from dataclasses import dataclass

from cssnmf_cli.io.result.load import Result, kind_of, record_of
from cssnmf_cli.io.result.record import DoneInput

_SQUARE_KILOMETRES_FROM = 1e7
_AREA_UNITS = (
    ("m", "metres", 1.0),
    ("mm", "millimetres", 1e-6),
    ("\u00b5m", "micrometres", 1e-12),
    ("nm", "nanometres", 1e-18),
)
_LEAST_AREA = 0.01  # in its unit; below that, the next unit has at most four figures


@dataclass(frozen=True)
class Amount:
    """A value, and its standard deviation if that is known."""

    value: float
    sd: float | None = None

    def rounded(self, value: float, sign: str = "") -> str:
        """`value` to the second figure of the deviation, or the fourth of the amount."""
        step = max((self.sd or 0) / 10, self.value / 1000)
        decimals = min(6, max(0, -math.floor(math.log10(step)))) if step > 1e-12 else 0
        return f"{round(value, decimals) + 0.0:{sign},.{decimals}f}".replace("-", "\u2212")

    def text(self, plus_minus: str) -> str:
        spread = "" if self.sd is None else plus_minus + self.rounded(self.sd)
        return self.rounded(self.value) + spread

    def __str__(self) -> str:
        return self.text("\u00a0\u00b1\u00a0")


@dataclass(frozen=True)
class Measure:
    """An amount of each material, by the 0-based number of each cube that is done."""

    title: str
    by_cube: dict[int, list[Amount]]


def area_unit(largest_m2: float) -> tuple[str, str, float]:
    """The symbol, name and square metres of a unit in which a microscope's areas are not 0."""
    fitting = (each for each in _AREA_UNITS if largest_m2 >= _LEAST_AREA * each[2])
    return next(fitting, _AREA_UNITS[-1 if largest_m2 else 0])


def measures(result: Result) -> list[Measure]:
    """The pixels of each material and then, if every cube has a grid, the area on the ground."""
    inputs = enumerate(record_of(result).inputs)
    done = {number: entry for number, entry in inputs if isinstance(entry, DoneInput)}
    pixels = {
        number: [Amount(each.pixels, each.pixels_sd) for each in entry.areas]
        or [Amount(total) for total in entry.totals.abundances]
        for number, entry in done.items()
    }
    if not kind_of(result).are_fractions:
        return [Measure("Sum of weights", pixels)]
    found = [Measure("Pixels" if result.cubes[min(done)].is_image else "Spectra", pixels)]
    if all(entry.areas and entry.areas[0].area_m2 is not None for entry in done.values()):
        largest = max(each.area_m2 or 0 for entry in done.values() for each in entry.areas)
        unit, _, size = (
            ("km", "", 1e6) if largest >= _SQUARE_KILOMETRES_FROM else area_unit(largest)
        )
        areas = {
            number: [
                Amount((each.area_m2 or 0) / size, each.area_m2_sd and each.area_m2_sd / size)
                for each in entry.areas
            ]
            for number, entry in done.items()
        }
        found.append(Measure(f"Area ({unit}\u00b2)", areas))
    return found
