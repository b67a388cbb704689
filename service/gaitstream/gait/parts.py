"""The models of one stream: those that every bundle has, and those that a bundle or a caller may add."""

from __future__ import annotations

import base64
from typing import TYPE_CHECKING, Any

import numpy as np

from gaitstream.dsp.channels import Signal
from gaitstream.dsp.posture import FEATURES
from gaitstream.errors import BundleError
from gaitstream.gait.walking import HOPS, Rhythm
from gaitstream.inference.bundle import Bundle, Model

if TYPE_CHECKING:
    from gaitstream.gait.identity import Gallery


class Parts:
    """Chooses each part by the bundle's kinds, and saves the state of those that have any."""

    def __init__(self, bundle: Bundle, gallery: Gallery | None) -> None:
        self.bundle = bundle
        self.cadence = _of_kind(bundle, "cadence", "rhythm")
        self.pose = _of_kind(bundle, "pose", "forest")
        self.length = _of_kind(bundle, "length", "formulas")
        if self.pose.settings.get("features") != list(FEATURES):
            raise BundleError(
                f"The pose model in {bundle.folder} was fitted to other features. Train the bundle again.",
                code="incompatible_bundle",
            )
        if self.pose.output_shape[-1] != len(self.pose.labels):
            raise BundleError(
                f"The pose model in {bundle.folder} does not fit its labels. Train the bundle again."
            )
        self.recogniser: Any = None
        self.plain_steps: Any = None
        self.activity: Any = None
        # The papers' methods are imported only by a bundle that uses them.
        if bundle.require("walking").kind != "rhythm":
            from gaitstream.gait.recognisers import Recogniser

            self.recogniser = Recogniser(bundle.models["walking"])
        if "steps" in bundle.models:
            from gaitstream.gait.baselines import PlainSteps

            self.plain_steps = PlainSteps(bundle.models["steps"])
        self._gallery = gallery
        self._follow(None, None)

    def overrule(self, rhythm: Rhythm, new_rows: Signal, moving: bool) -> Rhythm:
        """Put the recogniser's verdict in the place of the network's, keeping the network's pace."""
        rhythm = rhythm.copy()
        rhythm[: 1 + HOPS] = self.recogniser.p_walking(new_rows, moving)
        rhythm[1] = 0  # the oldest hop lies before the recogniser's window
        return rhythm

    def reset(self) -> None:
        """Forget the signal before a gap."""
        for part in (self.recogniser, self.plain_steps):
            if part:
                part.state.view(np.uint8).fill(0)
        for part in (self.activity, self.identity):
            if part:
                part.reset()

    def save(self) -> dict[str, Any]:
        """The parts' state as JSON values."""
        return {
            "bundle": self.bundle.version,
            "arrays": [
                base64.b64encode(p.state.tobytes()).decode() for p in (self.recogniser, self.plain_steps) if p
            ],
            "activity": self.activity and self.activity.state,
            "identity": self.identity and self.identity.state,
        }

    def restore(self, values: dict[str, Any]) -> bool:
        """Take up saved state.

        That of another bundle means nothing here: then start afresh and return False.
        """
        if values["bundle"] != self.bundle.version:
            return False
        for part, text in zip(
            [p for p in (self.recogniser, self.plain_steps) if p], values["arrays"], strict=True
        ):
            part.state.view(np.uint8)[:] = np.frombuffer(base64.b64decode(text), np.uint8)
        self._follow(values["activity"], values["identity"])
        return True

    def _follow(self, activity: dict[str, Any] | None, identity: dict[str, Any] | None) -> None:
        if "activity" in self.bundle.models:
            from gaitstream.gait.activity import ActivityTracker

            self.activity = ActivityTracker(self.bundle.models["activity"], activity)
        self.identity: Any = None if self._gallery is None else self._gallery.follow(identity)


def _of_kind(bundle: Bundle, role: str, kind: str) -> Model:
    model = bundle.require(role)
    if model.kind != kind:
        raise BundleError(
            f"The {role} model in {bundle.folder} is of kind {model.kind!r}, and this gaitstream serves "
            f"{kind!r}. Upgrade gaitstream, or train the bundle again.",
            code="incompatible_bundle",
        )
    return model
