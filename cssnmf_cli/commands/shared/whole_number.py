"""An option's whole number, with limits that only an error mentions."""

from typing import Any

import click


class WholeNumber(click.ParamType):
    """As `click.IntRange`, which would print its limits in the help as `[1<=x<=2147483647]`."""

    name = "integer"

    def __init__(self, lowest: int, highest: int | None = None) -> None:
        self.lowest, self.highest = lowest, highest

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        number: int = click.INT.convert(value, param, ctx)
        if number < self.lowest:
            self.fail(f"{number} is too small: give {self.lowest} or more.", param, ctx)
        if self.highest is not None and number > self.highest:
            self.fail(f"{number} is too large: give at most {self.highest}.", param, ctx)
        return number
