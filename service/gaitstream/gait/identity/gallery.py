"""The enrolled walkers."""

from collections.abc import Iterable
from pathlib import Path

from gaitstream.errors import InputError
from gaitstream.gait.identity.closed_set import CLOSED_SET, ClosedSet
from gaitstream.gait.identity.encoder import ENCODER, Encoder
from gaitstream.gait.identity.follower import Follower
from gaitstream.gait.identity.matcher import Matcher
from gaitstream.gait.identity.template import Template
from gaitstream.gait.saved import Record
from gaitstream.inference.bundle import Bundle, load_bundle

__all__ = ["Gallery"]


class Gallery:
    """Templates to compare walks with. It never changes, so streams and threads can share one.

    Args:
        templates: pairs of a name and a template. A name may have any number of them.
        models: a bundle or its folder, instead of the shipped one. A closed-set bundle brings its own names.

    Attributes:
        names: who can be named.
        stale: who has templates of another encoder. Those templates are never compared.
        threshold: the score that a walk needs to get a name. It rises with the number of names, because each
            is another chance for a stranger to resemble somebody.
    """

    def __init__(
        self, templates: Iterable[tuple[str, Template]] = (), *, models: Bundle | str | Path | None = None
    ) -> None:
        self.bundle = load_bundle(models)
        model = self.bundle.require("identity")
        by_name: dict[str, list[Template]] = {}
        stale = set()
        for name, template in templates:
            if template.encoder != model.digest:
                stale.add(name)
            elif template.views.shape[1] == model.settings.get("size"):
                by_name.setdefault(name, []).append(template)
            else:
                raise InputError(f"The template of {name!r} is damaged. Enrol again.", code="bad_template")
        self.stale = tuple(sorted(stale))
        self.matcher: Matcher = self.bundle.serve(
            "identity", {ENCODER: lambda model: Encoder(model, by_name), CLOSED_SET: ClosedSet}
        )
        self.names, self.threshold = self.matcher.names, self.matcher.threshold

    def follow(self, state: Record | None = None) -> Follower:
        """The part of a tracker that says who is walking, new or from its saved state."""
        return Follower(self.matcher, state or {})
