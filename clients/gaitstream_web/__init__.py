"""The page, and the JavaScript client under it."""

from pathlib import Path

PAGE_FOLDER = Path(__file__).parent / "static"

# A wheel has a copy of the npm package's source, and a checkout has only the source.
_COPY = PAGE_FOLDER / "client"
CLIENT_FOLDER = _COPY if _COPY.is_dir() else PAGE_FOLDER.parent.parent / "js" / "src"
