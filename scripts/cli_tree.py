"""The command line as plain data, for the generators."""

from __future__ import annotations

import inspect
from typing import NamedTuple

import click

from gammactl.cli.declare import help_record, is_common
from gammactl.cli.root import root

NOTICE = "Generated from the command line by: python -m scripts.generate"


class Entry(NamedTuple):
    path: tuple[str, ...]
    command: click.Command
    children: tuple[str, ...]

    @property
    def name(self) -> str:
        return " ".join(("gammactl", *self.path))

    @property
    def summary(self) -> str:
        return self.command.get_short_help_str(200)

    @property
    def paragraphs(self) -> list[str]:
        """Of the help. One that starts with a backspace is laid out by hand."""
        return inspect.cleandoc(self.command.help or "").split("\n\n")

    @property
    def arguments(self) -> list[click.Argument]:
        return [p for p in self.command.params if isinstance(p, click.Argument)]

    @property
    def options(self) -> list[click.Option]:
        """Its own; the common ones belong to the root."""
        found = [p for p in self.command.params if isinstance(p, click.Option)]
        return [option for option in found if not (self.path and is_common(option))]

    @property
    def usage(self) -> str:
        words = [argument.metavar or "" for argument in self.arguments]
        return " ".join([self.name, "[OPTIONS]", *(["COMMAND"] if self.children else words)])

    def option_help(self) -> list[tuple[str, str]]:
        context = click.Context(self.command)
        return [record for option in self.options if (record := help_record(option, context))]


def all_commands(command: click.Command = root, path: tuple[str, ...] = ()) -> list[Entry]:
    """The root first, then each command after its group."""
    if not isinstance(command, click.Group):
        return [Entry(path, command, ())]
    context = click.Context(command)
    names = command.list_commands(context)
    below = [all_commands(command.get_command(context, name), (*path, name)) for name in names]
    return [Entry(path, command, tuple(names)), *(entry for group in below for entry in group)]
