"""Sections of a report, and the marked places in a page that take them."""

import os
import re
from pathlib import Path

from gaitstream.errors import InputError
from gaitstream_training.scoring.tables import Table

Figures = dict[str, float]
"""Results by their name in figures.json."""
Section = tuple[str, Figures]
"""Markdown under a `##` heading, which links to files by their bare names, and its figures."""


def section(title: str, out: Path, figures: Figures, *parts: Table | str) -> Section:
    """Paragraphs, plots and tables in their order. Empty ones are left out, and whole tables go to `out`."""
    texts = [part if isinstance(part, str) else part.markdown(out) if part.rows else "" for part in parts]
    return "\n\n".join(filter(None, [f"## {title}", *texts])), figures


class Place:
    """The part of a Markdown file from `<!-- mark -->` to `<!-- /mark -->`."""

    def __init__(self, page: Path, mark: str) -> None:
        self._page, self._opening, self._closing = page, f"<!-- {mark} -->", f"<!-- /{mark} -->"
        self._around()  # fail now, not after minutes of work

    def fill(self, text: str, folder: Path) -> None:
        """Replace what is there with `text`, whose plots and CSV files are in `folder`."""
        relative = Path(os.path.relpath(folder, self._page.parent)).as_posix()
        text = re.sub(r"\]\(([\w-]+\.(?:png|csv))\)", lambda link: f"]({relative}/{link[1]})", text)
        before, after = self._around()
        self._page.write_text(f"{before}\n{text}\n{after}", encoding="utf-8")

    def _around(self) -> tuple[str, str]:
        try:
            text = self._page.read_text(encoding="utf-8")
        except (OSError, UnicodeError) as error:
            raise InputError(f"Cannot read {self._page} as text: {error}") from error
        if not (match := re.fullmatch(f"(.*?{self._opening}).*?({self._closing}.*)", text, re.DOTALL)):
            marks = f"{self._opening} and {self._closing}"
            raise InputError(f"{self._page} needs the lines {marks}, in that order.")
        return match[1], match[2]
