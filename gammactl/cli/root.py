"""The `gammactl` group. A command's module is imported only when that command is used."""

from __future__ import annotations

from importlib import import_module

import click

from gammactl.cli.declare import Group
from gammactl.version import __version__

JOBS = {
    "Find and check": {"scan": "discovery", "id": "discovery", "doctor": "doctor"},
    "Live values (lost at power-off)": {
        **dict.fromkeys(("read", "write", "latch", "acquire"), "registers"),
        **dict.fromkeys(("bank", "limits", "gain", "reset"), "controls"),
        "tune": "tune",
    },
    "OTP memory": {"burn-otp": "burn_otp", "verify": "compare", "dump": "compare"},
    "Production": {"line": "line", "ledger": "ledger"},
    "Design and scripting": {"profile": "profile", "batch": "batch", "mock": "mock"},
}
_MODULES = {name: module for commands in JOBS.values() for name, module in commands.items()}


class _Root(Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        module = import_module(f"gammactl.cli.commands.{_MODULES[cmd_name]}")
        found: click.Command = getattr(module, f"{cmd_name.replace('-', '_')}_command")
        return found

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for job, names in JOBS.items():
            commands = {name: self.get_command(ctx, name) for name in names}
            with formatter.section(job):
                formatter.write_dl(
                    [(f"{n:<8}", c.get_short_help_str(66)) for n, c in commands.items() if c]
                )


@click.group("gammactl", cls=_Root, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(
    __version__, "--version", prog_name="gammactl", message="%(prog)s %(version)s"
)
def root() -> None:
    """Program and safely burn TI's BUF08630, BUF08832 and BUF18830 gamma and VCOM buffers.

    \b
    Try it with no hardware:
      gammactl profile new BUF08630 -o panel.yaml
      gammactl -a mock burn-otp panel.yaml
    """
