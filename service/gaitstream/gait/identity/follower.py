"""Who is walking, in a live stream."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from gaitstream.gait.identity.evidence import Evidence
from gaitstream.gait.window import Window

if TYPE_CHECKING:
    from gaitstream.gait.identity.gallery import Gallery

FIRST_ANSWER_S = 7.5
"""Walking that a bout needs before it is given a name."""
NOBODY_S = 10.0
"""Walking that it needs before it is said to be nobody's: scores rise as a walk goes on."""
KEEP = 1 - 1 / 32
"""Evidence fades over about 40 s, so that a phone handed on in mid-walk changes its name."""
HOLD = 0.05
"""What the current name is given on top of its score, so that it does not flicker."""
_PAUSE_WINDOWS = 2


class Follower:
    """One stream's evidence since its bout began, and its last answer, which stands until the next."""

    def __init__(self, gallery: Gallery, state: dict[str, Any] | None = None) -> None:
        self._gallery, self._model = gallery, gallery._model
        state = state if state and state["encoder"] == self._model.digest else {}
        self._evidence = Evidence(self._model, state.get("evidence"))
        self._paused: int = state.get("paused", 0)
        self._answered: bool = state.get("answered", False)
        self._walker: str | None = state.get("walker")

    @property
    def state(self) -> dict[str, Any]:
        """JSON values for `Gallery.follow`."""
        evidence = self._evidence
        return {
            "encoder": self._model.digest,
            "evidence": evidence.state if evidence.walked or evidence.walking_s else None,
            "paused": self._paused,
            "answered": self._answered,
            "walker": self._walker,
        }

    def reset(self) -> None:
        """End the bout: after a pause or a gap, somebody else may have the phone."""
        self._evidence = Evidence(self._model)

    def update(self, window: Window) -> tuple[str | None, float | None] | None:
        """The walker and the best score if the answer has changed. The walker is None for nobody enrolled."""
        self._paused = 0 if window.walking else min(self._paused + 1, _PAUSE_WINDOWS + 1)
        if self._paused == _PAUSE_WINDOWS:
            self.reset()
        if not self._gallery.names:
            return self._answer(None, None) if window.walking else None
        if not self._evidence.add(window, KEEP) or self._evidence.walking_s < FIRST_ANSWER_S:
            return None
        scores = self._gallery._scores(self._evidence)
        best = float(scores.max())
        held = self._gallery._places.get(self._walker)
        if held is not None and scores[held] + HOLD >= max(best, self._gallery.threshold):
            return None
        walker = self._gallery._name(scores)
        if walker is None and self._evidence.walking_s < NOBODY_S:
            return None
        return self._answer(walker, round(best, 3))

    def _answer(self, walker: str | None, score: float | None) -> tuple[str | None, float | None] | None:
        if self._answered and walker == self._walker:
            return None
        self._answered, self._walker = True, walker
        return walker, score
