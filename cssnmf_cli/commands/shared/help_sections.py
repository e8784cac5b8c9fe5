"""Options in titled sections, so that help keeps the everyday ones apart from the others."""

from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
_LAST_SECTION = "Messages"


def section(title: str, *options: Decorator) -> Decorator:
    """Add `options` to a SectionedCommand, whose help lists them under `title`."""

    def decorate(function: Any) -> Callable[..., Any]:
        before = len(getattr(function, "__click_params__", ()))
        for option in reversed(options):
            function = option(function)
        for parameter in function.__click_params__[before:]:
            parameter.section = title
        return function

    return decorate


class SectionedCommand(click.Command):
    """A command whose options were added by `section`."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", _LAST_SECTION), []).append(row)
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows, col_max=24)
