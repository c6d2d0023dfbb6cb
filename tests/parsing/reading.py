"""The readers of tables, called directly."""

from gammactl.datasheet.parts import PARTS, Supply
from gammactl.production.per_panel import read_per_panel
from gammactl.profile.importing.files import import_file
from gammactl.profile.importing.table import ImportOptions

PART, SUPPLY = PARTS["BUF08832"], Supply(16)
TWO = {"OUT1": 900, "OUT2": 770}


def imported(path, **options):
    """The codes, by bank if there are banks, and the warnings."""
    profile, _ = import_file(path, ImportOptions(PART, SUPPLY, **options))
    banks = {bank: profile.codes(bank) for bank in profile.banks}
    return banks.get(None, banks), "\n".join(profile.notes)


def per_panel(path):
    panels, warnings, _ = read_per_panel(path, PART, SUPPLY)
    return {serial: own["VCOM"].code for serial, own in panels.items()}, "\n".join(warnings)
