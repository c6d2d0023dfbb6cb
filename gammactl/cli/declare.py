"""How commands are declared: the common options on each, and help laid out the same way."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, TypeVar

import click

from gammactl.cli.app import App
from gammactl.errors import InputError
from gammactl.options import settings
from gammactl.options.settings import Setting
from gammactl.wording import quoted, suggestion

_MAX_FLAT_OPTIONS = 10
_F = TypeVar("_F", bound=Callable[..., Any])


class SettingOption(click.Option):
    """An option whose value goes to the settings, which know its other sources."""

    def __init__(self, _declarations: object = None, *, setting: Setting[Any]) -> None:
        self.setting = setting
        name = f"--{setting.name}" if setting.metavar else f"--{setting.name}/--no-{setting.name}"
        default = f" Default: {setting.default}." if setting.metavar and setting.default else ""
        super().__init__(
            [setting.short, name] if setting.short else [name],
            metavar=setting.metavar or None,
            default=None,
            expose_value=False,
            callback=self._keep,
            help=setting.help + default,
        )

    def _keep(self, context: click.Context, _: click.Parameter, value: str | bool | None) -> None:
        app = context.find_object(App)
        if value is None or app is None:
            return
        text = value if isinstance(value, str) else str(value).lower()
        is_fixed = app.batch and self.setting in settings.COMMON
        if is_fixed and app.choices.get(self.setting) != self.setting.parse(text):
            raise InputError(
                f"--{self.setting.name} cannot change within a batch",
                hint="Give it to the batch command itself",
            )
        app.choices.set_flag(self.setting, text)


def stacked(*decorators: Callable[[Any], Any]) -> Callable[[_F], _F]:
    """Return one decorator that acts as these would, written one above the other."""

    def decorate(function: _F) -> _F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def options(*wanted: Setting[Any]) -> Callable[[_F], _F]:
    return stacked(*(click.option(cls=SettingOption, setting=setting) for setting in wanted))


def is_common(parameter: click.Parameter) -> bool:
    return isinstance(parameter, SettingOption) and parameter.setting in settings.COMMON


def help_record(option: click.Option, context: click.Context) -> tuple[str, str] | None:
    """Return an option's help without click's `[0<=x<=9]`, which the error gives instead."""
    record = option.get_help_record(context)
    return record and (record[0], re.sub(r"\s*\[[^][]*\bx[<>]=?[^][]*\]$", "", record[1]))


def by_heading(shown: list[click.Option]) -> dict[str, list[click.Option]]:
    """Sort a command's options under their groups' headings, unless they are only a few."""
    sections: dict[str, list[click.Option]] = {"Options": []}
    for option in shown:
        heading = "Options"
        if isinstance(option, SettingOption) and len(shown) > _MAX_FLAT_OPTIONS:
            heading = option.setting.heading
        sections.setdefault(heading, []).append(option)
    return sections


class _WithCommonOptions(click.Command):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.params += [SettingOption(setting=setting) for setting in settings.COMMON]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        is_root = ctx.parent is None
        every = [p for p in self.get_params(ctx) if isinstance(p, click.Option)]
        shown = [option for option in every if is_root or not is_common(option)]
        if isinstance(self, click.Group):
            self.format_commands(ctx, formatter)
        for heading, group in by_heading(shown).items():
            records = [help_record(option, ctx) for option in group]
            with formatter.section(heading + (" (before or after the command)" if is_root else "")):
                formatter.write_dl([record for record in records if record], col_max=24)
        if not is_root:
            formatter.write_paragraph()
            formatter.write_text(
                "For -a, -p, --json and the other common options, see gammactl --help."
            )


class Command(_WithCommonOptions):
    """A command whose function takes the App first, and returns its `Steps`."""

    def invoke(self, ctx: click.Context) -> Any:
        app: App = ctx.obj
        try:
            app.choices.check_common()
        finally:
            app.json = bool(app.choices.get(settings.JSON))
        app.open_log()
        return self.callback and ctx.invoke(self.callback, app, **ctx.params)


class CommandGroup(_WithCommonOptions, click.Group):
    command_class = Command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if self.get_command(ctx, args[0]) is None:
            raise InputError(
                f"{quoted(args[0])} is not a command",
                hint=suggestion(args[0], self.list_commands(ctx))
                or f"List them with: {ctx.command_path} --help",
                kind="usage",
            )
        return super().resolve_command(ctx, args)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


def command(name: str, **context_settings: Any) -> Callable[[Callable[..., Any]], Command]:
    return click.command(name, cls=Command, context_settings=context_settings)


bank_option = click.option(
    "--bank",
    type=click.IntRange(0, 1),
    metavar="BANK",
    help="The bank to use, 0 or 1. This needs --bksel, except on the mock.",
)
yes_option = click.option("--yes", "-y", is_flag=True, help="Do not ask for confirmation.")
force_option = click.option("--force", is_flag=True, help="Overwrite the output file if it exists.")
output_option = click.option(
    "--output", "-o", metavar="FILE", help="Write to this file instead of stdout."
)
target_arguments = click.argument("words", nargs=-1, metavar="[PROFILE] [REG=VALUE]...")
register_arguments = click.argument("registers", nargs=-1, metavar="[REG]...")
