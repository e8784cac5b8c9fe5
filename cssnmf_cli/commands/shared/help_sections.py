"""Options in titled sections, and a short help that keeps to those which most people need."""

from collections.abc import Callable, Mapping
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

_LAST_SECTION, _ALL = "Messages", "cssnmf.help_all"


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
    """A command whose options were added by `section`.

    With `everyday`, which has a section's title for some parameters, --help shows only those,
    and --help-all shows every option and the epilog.
    """

    def __init__(
        self, *arguments: Any, everyday: Mapping[str, str] | None = None, **settings: Any
    ) -> None:
        super().__init__(*arguments, **settings)
        self._everyday = everyday or {}
        if everyday:
            flag: dict[str, Any] = {"is_flag": True, "is_eager": True, "expose_value": False}
            self.params.append(
                click.Option(["--help-all"], callback=_show_all, help="Show every option.", **flag)
            )

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            is_shown = not self._is_short(ctx) or parameter.name in self._everyday
            if is_shown and isinstance(parameter, click.Option):
                title = getattr(parameter, "section", _LAST_SECTION)
                if self._is_short(ctx):
                    title = self._everyday[str(parameter.name)]
                rows = sections.setdefault(title, [])
                rows += filter(None, [parameter.get_help_record(ctx)])
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows, col_max=24)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if not self._is_short(ctx):
            return super().format_epilog(ctx, formatter)
        formatter.write_paragraph()
        formatter.write_text("--help-all shows the other options.")

    def _is_short(self, ctx: click.Context) -> bool:
        return bool(self._everyday) and not ctx.meta.get(_ALL)


def _show_all(ctx: click.Context, option: click.Parameter, is_given: bool) -> None:
    if is_given and not ctx.resilient_parsing:
        ctx.meta[_ALL] = True
        click.echo(ctx.get_help())
        ctx.exit()
