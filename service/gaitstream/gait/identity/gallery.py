"""The enrolled walkers."""

from collections.abc import Iterable
from pathlib import Path

from gaitstream.errors import InputError
from gaitstream.gait.identity.closed_set import CLOSED_SET, ClosedSet
from gaitstream.gait.identity.encoder import ENCODER, Encoders
from gaitstream.gait.identity.follower import Follower
from gaitstream.gait.identity.matcher import Matcher
from gaitstream.gait.identity.template import Template
from gaitstream.gait.saved import Record
from gaitstream.inference.bundle import Bundle, Model, load_bundle

__all__ = ["Gallery"]


class Gallery:
    """Templates to compare walks with. It never changes, so streams and threads can share one.

    Args:
        templates: pairs of a name and a template. A name may have any number of them, from the bundle's
            encoder and from its earlier ones.
        models: a bundle or its folder, instead of the shipped one. A closed-set bundle brings its own names.

    Attributes:
        names: who can be named.
        stale: who has templates of an encoder that the bundle lacks. Those templates are never compared.
        threshold: the score that a walk needs to get a name. It rises with the number of names, because each
            is another chance for a stranger to resemble somebody.
    """

    def __init__(
        self, templates: Iterable[tuple[str, Template]] = (), *, models: Bundle | str | Path | None = None
    ) -> None:
        self.bundle = load_bundle(models)
        encoders = encoders_of(self.bundle)
        by_encoder: dict[str, dict[str, list[Template]]] = {}
        stale = set()
        for name, template in templates:
            if template.encoder not in encoders:
                stale.add(name)
            elif template.views.shape[1] == encoders[template.encoder].settings.get("size"):
                by_encoder.setdefault(template.encoder, {}).setdefault(name, []).append(template)
            else:
                raise InputError(f"The template of {name!r} is damaged. Enrol again.", code="bad_template")
        self.stale = tuple(sorted(stale))
        self.matcher: Matcher = self.bundle.serve(
            "identity", {ENCODER: lambda _: Encoders([*encoders.values()], by_encoder), CLOSED_SET: ClosedSet}
        )
        self.names, self.threshold = self.matcher.names, self.matcher.threshold

    def follow(self, state: Record | None = None) -> Follower:
        """The part of a tracker that says who is walking, new or from its saved state."""
        return Follower(self.matcher, state or {})


def encoders_of(bundle: Bundle) -> dict[str, Model]:
    """By version, those whose templates a bundle compares: the current one first. A closed set has none."""
    current = bundle.require("identity")
    models = [current, *bundle.earlier("identity")] if current.kind == ENCODER else []
    return {model.digest: model for model in models if model.kind == ENCODER}
