"""The measures of gait quality that the report shows, and why a bout may lack one.

The web page has its own list in `measures.js`.
"""

from collections.abc import Iterable
from typing import NamedTuple

from gaitstream.events import Event
from gaitstream.report.wording import number


class Reason(NamedTuple):
    """Why there is a dash, and the mark of its footnote."""

    mark: str
    text: str


TOO_FEW = Reason("a", "Too few steady steps.")
WRONG_POSE = Reason("b", "This pose cannot support it: the phone must feel both legs alike.")
NO_POSE = Reason("c", "No single pose is known for this bout.")
NOT_STORED = Reason("d", "Not measured by the version that stored this walk.")


class Measure(NamedTuple):
    """A field of a bout. With `both_legs`, it compares left steps with right ones."""

    field: str
    name: str
    unit: str
    digits: int
    meaning: str
    both_legs: bool = False

    def missing(self, bout: Event) -> Reason | None:
        """None if the bout's value may be shown."""
        # Earlier versions stored these in any pose, also where anyone seems to limp.
        if self.both_legs and not bout.get("pose"):
            return NO_POSE
        if self.field not in bout:
            return NOT_STORED
        if bout[self.field] is not None:
            return None
        # Stride time holds in any pose, so only a lack of steps takes it away.
        if bout.get("stride_time_s") is None:
            return TOO_FEW
        if not bout.get("pose"):
            return NO_POSE
        return WRONG_POSE if self.both_legs and bout.get("step_time_cv") is None else TOO_FEW

    def text(self, bout: Event) -> str:
        """A value that is not missing, in this measure's unit."""
        return number(bout[self.field] * (100 if self.unit == "%" else 1), self.digits)


MEASURES = (
    Measure("stride_time_s", "Stride time", "s", 2, "The mean time of a stride, which is two steps."),
    Measure(
        "stride_time_cv",
        "Stride-time variability",
        "%",
        1,
        "The spread of stride times, as a share of their mean. Lower is steadier; turns and changes of pace "
        "raise it.",
    ),
    Measure(
        "stride_regularity",
        "Stride regularity",
        "0–1",
        2,
        "How alike each stride is to the next. 1 is identical.",
    ),
    Measure(
        "step_time_cv",
        "Step-time variability",
        "%",
        1,
        "The spread of each foot's step times, as a share of their mean. Lower is steadier.",
        both_legs=True,
    ),
    Measure(
        "step_regularity",
        "Step regularity",
        "0–1",
        2,
        "How alike each step is to the next. 1 is identical.",
        both_legs=True,
    ),
    Measure(
        "symmetry",
        "Symmetry",
        "0–1",
        2,
        "How alike left and right steps are. 1 is identical. It does not say which side differs.",
        both_legs=True,
    ),
)


def reasons(bouts: Iterable[Event]) -> list[Reason]:
    """The footnotes of a table of these bouts."""
    return sorted({reason for bout in bouts for measure in MEASURES if (reason := measure.missing(bout))})
