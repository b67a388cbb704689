"""Each tenant's gait templates, loaded once and shared by all of its streams."""

import threading
from collections import deque
from dataclasses import dataclass
from weakref import WeakValueDictionary

from gaitstream.errors import BundleError
from gaitstream.gait.identity import Gallery, Template
from gaitstream.inference.bundle import Bundle
from gaitstream.store import walkers
from gaitstream.store.database import Database
from gaitstream.store.ownership import SavedSession

_UNUSED_KEPT = 8


@dataclass(eq=False)
class NamedGallery:
    """A gallery and who is in it.

    The gallery knows walkers by alias only. So neither checkpoints nor stored events hold a name, and
    deleting a walker leaves nothing in other people's sessions.

    Attributes:
        upto: the highest enrolment id in it. A session stores this to get the same gallery on a resume.
    """

    gallery: Gallery
    upto: int
    names: dict[str, str]


class GalleryCache:
    """Keeps the galleries in use, and the last few asked for. Its methods block."""

    def __init__(self, db: Database, bundle: Bundle) -> None:
        self._db = db
        self._bundle = bundle
        self._loading = threading.Lock()
        self._loaded: WeakValueDictionary[tuple[str, int, int], NamedGallery] = WeakValueDictionary()
        self._recent: deque[NamedGallery] = deque(maxlen=_UNUSED_KEPT)
        self._counts: dict[tuple[str, int, int], int] = {}

    def get(self, tenant: str, upto: int | None = None) -> NamedGallery:
        """The tenant's gallery as it is now, or as far as an earlier `upto`."""
        highest, count = walkers.gallery_edition(self._db, tenant, upto)
        with self._loading:
            named = self._loaded.get((tenant, highest, count))
            if named is None:
                rows = walkers.gallery_rows(self._db, tenant, highest, templates=True)
                templates = ((row.alias, Template.from_bytes(row.template)) for row in rows)
                names = {row.alias: row.name for row in rows}
                named = NamedGallery(Gallery(templates, models=self._bundle), highest, names)
                self._loaded[tenant, highest, count] = named
            if named not in self._recent:
                self._recent.append(named)
        return named

    def of_session(self, saved: SavedSession) -> NamedGallery | None:
        """The gallery that a session started with. Without one, its steps must still be counted."""
        try:
            return (
                self.get(saved.tenant, saved.profile["roster_upto"])
                if "roster_upto" in saved.profile
                else None
            )
        except BundleError:  # the models were changed for some that cannot identify
            return None

    def forget_deleted(self) -> None:
        """Stop naming, in streams under way, those whose templates were deleted since."""
        with self._loading:
            counts = {}
            for key, named in list(self._loaded.items()):
                tenant, upto, count = key
                counts[key] = walkers.gallery_edition(self._db, tenant, upto)[1]
                if counts[key] != self._counts.get(key, count):
                    rows = walkers.gallery_rows(self._db, tenant, upto, templates=False)
                    named.names = {row.alias: row.name for row in rows}
                    if named in self._recent:
                        self._recent.remove(named)
            self._counts = counts
