"""The locations of gammactl's files, and atomic writes."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Literal

from gammactl.errors import InputError
from gammactl.system.passwords import refuse_password

_UNWRITABLE_HINT = "Pick a file in a writable folder"


def _user_folder(kind: Literal["data", "config"], linux_default: str) -> str:
    if sys.platform == "linux":  # importing platformdirs would add a tenth to every command
        base = os.environ.get(f"XDG_{kind.upper()}_HOME", "")
        base = base if os.path.isabs(base) else os.path.expanduser(linux_default)
        return os.path.join(base, "gammactl")
    import platformdirs

    folder_of = platformdirs.user_data_dir if kind == "data" else platformdirs.user_config_dir
    return folder_of("gammactl", appauthor=False)


def data_file(name: str) -> str:
    return os.path.join(_user_folder("data", "~/.local/share"), name)


def config_file(name: str) -> str:
    return os.path.join(_user_folder("config", "~/.config"), name)


def _replace(source: str, target: str) -> None:
    if sys.platform == "win32":  # where a reader blocks it for a moment
        for _ in range(20):
            with suppress(PermissionError):
                return os.replace(source, target)
            time.sleep(0.01)
    return os.replace(source, target)


def replace_atomically(path: str, content: Iterable[bytes]) -> None:
    target = os.path.realpath(path)
    scratch = f"{target}.{os.getpid()}.tmp"
    try:
        with open(scratch, "wb") as file:
            file.writelines(content)
        with suppress(FileNotFoundError):
            os.chmod(scratch, os.stat(target).st_mode & 0o777)
        _replace(scratch, target)
    except BaseException:
        with suppress(OSError):
            os.unlink(scratch)
        raise


def already_exists(path: str) -> InputError:
    return InputError(f"{path} already exists", hint="Pick another name, or add --force")


def _is_database(path: str) -> bool:
    if os.path.isfile(path):
        with suppress(OSError), open(path, "rb") as file:
            return file.read(16) == b"SQLite format 3\0"
    return False


def require_writable(path: str, *, force: bool) -> None:
    refuse_password(path, "a file's name")
    if os.path.isfile(path) and not force:
        raise already_exists(path)
    if _is_database(path):
        raise InputError(f"{path} is a ledger or another database", hint="Pick another name")
    folder = os.path.dirname(os.path.abspath(path))
    if os.path.isdir(path) or not (os.path.exists(path) or os.access(folder, os.W_OK)):
        raise InputError(f"cannot write {path}", hint=_UNWRITABLE_HINT)


def save_output(path: str, content: Iterable[bytes], *, force: bool) -> None:
    """Write a file that the user asked for."""
    require_writable(path, force=force)
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            with open(path, "wb") as device:  # /dev/null or a pipe must not be replaced
                device.writelines(content)
        else:
            replace_atomically(path, content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}", hint=_UNWRITABLE_HINT) from None
