"""Who is walking, in a live stream."""

from gaitstream.gait.identity.matcher import Matcher
from gaitstream.gait.log import EventLog
from gaitstream.gait.part import Observer
from gaitstream.gait.saved import Record
from gaitstream.gait.window import Window

FIRST_ANSWER_S = 7.5
"""Walking that a bout needs before it is given a name."""
NOBODY_S = 10.0
"""Walking that it needs before it is said to be nobody's: scores rise as a walk goes on."""
KEEP = 1 - 1 / 32
"""Evidence fades over about 40 s, so that a phone handed on in mid-walk changes its name."""
HOLD = 0.05
"""What the current name is given on top of its score, so that it does not flicker."""
_PAUSE_WINDOWS = 2


class Follower(Observer):
    """One stream's evidence since its bout began, and its last answer, which stands until the next."""

    name, outlives_bundle = "identity", True  # the record names the encoders that it is good for

    def __init__(self, matcher: Matcher, record: Record) -> None:
        self._matcher = matcher
        self.restore(record)

    def restore(self, record: Record) -> None:
        state = record if record.get("encoder") == self._matcher.version else {}
        self._evidence = self._matcher.evidence(state.get("evidence"))
        self._paused: int = state.get("paused", 0)
        self._answered: bool = state.get("answered", False)
        self._walker: str | None = state.get("walker")

    def save(self) -> Record:
        evidence = self._evidence
        return {
            "encoder": self._matcher.version,
            "evidence": evidence.state if evidence.walked or evidence.walking_s else None,
            "paused": self._paused,
            "answered": self._answered,
            "walker": self._walker,
        }

    state = property(save)

    def after_window(self, window: Window, log: EventLog) -> None:
        if answer := self.update(window):
            log.report("identity", window.end_s, {"walker": answer[0], "score": answer[1]})

    def reset(self) -> None:
        """End the bout: after a pause or a gap, somebody else may have the phone."""
        self._evidence = self._matcher.evidence()

    def update(self, window: Window) -> tuple[str | None, float | None] | None:
        """The walker and the best score if the answer has changed. The walker is None for nobody enrolled."""
        self._paused = 0 if window.walking else min(self._paused + 1, _PAUSE_WINDOWS + 1)
        if self._paused == _PAUSE_WINDOWS:
            self.reset()
        if not self._matcher.names:
            return self._answer(None, None) if window.walking else None
        if not self._evidence.add(window, KEEP) or self._evidence.walking_s < FIRST_ANSWER_S:
            return None
        scores = self._matcher.scores(self._evidence)
        best = float(scores.max())
        held = self._matcher.places.get(self._walker)
        if held is not None and scores[held] + HOLD >= max(best, self._matcher.threshold):
            return None
        walker = self._matcher.name(scores)
        if walker is None and self._evidence.walking_s < NOBODY_S:
            return None
        return self._answer(walker, round(best, 3))

    def _answer(self, walker: str | None, score: float | None) -> tuple[str | None, float | None] | None:
        if self._answered and walker == self._walker:
            return None
        self._answered, self._walker = True, walker
        return walker, score
