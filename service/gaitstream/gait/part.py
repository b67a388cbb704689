"""The interface between the tracker and the module of each question."""

from typing import ClassVar

from gaitstream.gait import saved
from gaitstream.gait.log import EventLog, Fields
from gaitstream.gait.window import Hop, Step, Turn, Window


class Part:
    """A share of one stream's work, with the state that it alone reads.

    Attributes:
        name: under which its state is saved. In a stream that was saved without it, it starts afresh.
        state: a dataclass of JSON values and arrays.
        outlives_bundle: whether the state still means the same when a stream resumes with other models.
    """

    name: ClassVar[str]
    outlives_bundle: ClassVar[bool] = False
    state: object

    def save(self) -> saved.Record:
        """The state, for `restore`."""
        return saved.record_of(self.state)

    def restore(self, record: saved.Record) -> None:
        """Take up a saved state."""
        saved.fill(self.state, record)

    def reset(self) -> None:
        """Forget what may not reach across a gap."""
        self.state = type(self.state)()


class Observer(Part):
    """Answers a question from the windows and steps that the tracker finds.

    It overrides the hooks that it needs. The fields that a hook returns are added to that event.
    """

    def on_hop(self, hop: Hop, t: float) -> None:
        """The signal has been read up to `t`. The `new_rows` of all hops are the whole of a stretch."""

    def on_window(self, window: Window) -> Fields:
        """A window is about to be reported."""
        return {}

    def after_window(self, window: Window, log: EventLog) -> None:
        """The window has been reported: the place for events of its own."""

    def on_step(self, step: Step) -> Fields:
        """A step is about to be reported."""
        return {}

    def on_turn(self, turn: Turn) -> None:
        """A turn has been reported."""

    def on_bout(self) -> Fields:
        """The bout of the latest steps has ended."""
        return {}

    def before_gap(self, log: EventLog) -> None:
        """The signal stops, for a while or for good. `reset` follows."""

    def on_finish(self, t: float, log: EventLog) -> None:
        """The stream has ended."""

    def totals(self) -> Fields:
        """Fields of the summary."""
        return {}
