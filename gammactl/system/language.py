"""The operator's language. Its .po files are read as they are, so nothing has to be compiled."""

from __future__ import annotations

import gettext
import io
import os

from gammactl.errors import InputError, Problems
from gammactl.system.files import config_file
from gammactl.translatable import Translatable

LOCALE_FOLDER = os.path.join(os.path.dirname(os.path.dirname(__file__)), "locale")


def placeholders(template: str) -> set[tuple[str | None, ...]] | None:
    """Return each placeholder with its format, or None if the braces do not pair."""
    from string import Formatter

    try:
        return {field[1:] for field in Formatter().parse(template) if field[1] is not None}
    except ValueError:
        return None


def read_catalogue(path: str) -> tuple[gettext.GNUTranslations, str]:
    """Return a .po file's translations, and all of their text."""
    import polib

    try:
        with open(path, encoding="utf-8-sig") as file:
            catalogue = polib.pofile(file.read(), encoding="utf-8")
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path}: cannot be read as a .po file: {error}",
            hint="Correct it and save it as UTF-8, or remove it",
        ) from None
    entries, problems = catalogue.translated_entries(), Problems()
    for entry in entries:
        if placeholders(entry.msgstr) != placeholders(entry.msgid):
            problems.add(
                f"{path}:{entry.linenum or 1}",
                f"the translation of {entry.msgid!r} must keep the same names in braces",
            )
    problems.raise_any()
    catalogue.metadata = {"Content-Type": "text/plain; charset=UTF-8"}
    text = "".join(entry.msgstr for entry in entries)
    return gettext.GNUTranslations(io.BytesIO(catalogue.to_binary())), text


class Language:
    """The shipped translations, under a factory's own corrections if it has any."""

    def __init__(self, code: str = "en") -> None:
        self.code = code
        self.text = ""
        """Every translation, to tell whether a console can show them."""
        self._catalogue = gettext.NullTranslations()
        if code == "en":
            return
        own = config_file(f"{code}.po")
        shipped = os.path.join(LOCALE_FOLDER, f"{code}.po")
        for path in (own, shipped) if os.path.exists(own) else (shipped,):
            catalogue, text = read_catalogue(path)
            self._catalogue.add_fallback(catalogue)
            self.text += text

    def translate(self, text: str) -> str:
        """Translate a message for the operator. Any other text, such as a user's, is unchanged."""
        if not isinstance(text, Translatable):
            return text
        values = {
            name: self.translate(value) if isinstance(value, str) else value
            for name, value in text.values.items()
        }
        return self._catalogue.gettext(text.template).format(**values)
