"""The `gammactl` group. A command's module is imported only when that command is used."""

from __future__ import annotations

from importlib import import_module

import click

from gammactl.cli.declare import CommandGroup
from gammactl.version import __version__

COMMAND_GROUPS = {
    "Find and check": ("scan", "id", "doctor", "selftest", "temperature"),
    "Live values (lost at power-off)": (
        *("read", "write", "latch", "acquire", "bank", "limits", "gain", "reset"),
    ),
    "The panel's light": ("qualify", "tune", "measure", "calibrate"),
    "OTP memory": ("burn-otp", "verify", "dump"),
    "Production": ("line", "ledger"),
    "Design and scripting": ("profile", "batch", "wait", "mock"),
}
_COMMANDS = [name for names in COMMAND_GROUPS.values() for name in names]


class _Root(CommandGroup):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        name = cmd_name.replace("-", "_")
        module = import_module(f"gammactl.cli.commands.{name}")
        found: click.Command = getattr(module, f"{name}_command")
        return found

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, names in COMMAND_GROUPS.items():
            commands = {name: self.get_command(ctx, name) for name in names}
            with formatter.section(heading):
                formatter.write_dl(
                    [(f"{n:<8}", c.get_short_help_str(66)) for n, c in commands.items() if c]
                )


@click.group("gammactl", cls=_Root, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(
    __version__, "--version", prog_name="gammactl", message="%(prog)s %(version)s"
)
def root() -> None:
    """Program and safely burn TI's gamma and VCOM buffers for LCD panels.

    The supported parts are the BUF08630, BUF08832, BUF16821 and BUF18830.

    \b
    The config folder holds your station file:
      Linux    ~/.config/gammactl, or $XDG_CONFIG_HOME/gammactl
      macOS    ~/Library/Application Support/gammactl
      Windows  %LOCALAPPDATA%\\gammactl

    \b
    The data folder holds the default ledger and the default mock:
      Linux    ~/.local/share/gammactl, or $XDG_DATA_HOME/gammactl
      macOS    ~/Library/Application Support/gammactl
      Windows  %LOCALAPPDATA%\\gammactl

    \b
    Try it with no hardware:
      gammactl profile new BUF08630 -o panel.yaml
      gammactl -a mock burn-otp panel.yaml
    """
