"""What a stream remembers apart from its parts: the signal, and where the tracker stands in it."""

from dataclasses import dataclass, field

import numpy as np

from gaitstream.dsp.channels import Signal, new_ring
from gaitstream.dsp.front import State, forget_spent, new_front
from gaitstream.dsp.posture import POSE_TICKS
from gaitstream.dsp.retrace import Trail, new_trail, regrow, shrink
from gaitstream.dsp.stamps import Stamps
from gaitstream.gait.bout import Bout
from gaitstream.gait.climbs.altimeter import Altimeter
from gaitstream.gait.length.walker import StepLength
from gaitstream.gait.log import EventLog
from gaitstream.gait.saved import Record, record_of
from gaitstream.gait.surroundings import HeldValue
from gaitstream.gait.totals import Totals
from gaitstream.gait.walking.evidence import WalkingEvidence
from gaitstream.gait.window import WINDOW_TICKS
from gaitstream.samples import Rows

NO_ROWS: Rows = np.empty((0, 4))


@dataclass(slots=True)
class Intake:
    """The samples so far. `front`, `ring` and `trail` belong to the kernels.

    Attributes:
        early_gyro: rows that wait for the accelerometer.
        judged: whether there has been a window.
        check_units: false once a file's reader has vouched for them.
        refusal: the front end's status, once it has found wrong units.
    """

    front: State = field(default_factory=new_front)
    ring: Signal = field(default_factory=new_ring)
    trail: Trail = field(default_factory=new_trail)
    early_gyro: Rows = field(default_factory=lambda: NO_ROWS)
    judged: bool = False
    finished: bool = False
    check_units: bool = True
    refusal: int = 0

    def save(self) -> Record:
        """The ring is shrunk, except just after a restore of a whole one."""
        forget_spent(self.front)
        record = record_of(self)
        if shrunk := shrink(self.ring, record.pop("trail"), self._tick):
            del record["ring"]
            record |= shrunk
        return record

    def regrow(self, record: Record) -> None:
        """Call it once the other fields are restored."""
        if "ring" not in record:
            regrow(record, self.ring, self.trail, self._tick)

    @property
    def _tick(self) -> int:
        return int(self.front[0]["clock"]["tick"])


@dataclass(slots=True)
class Position:
    """Where the tracker stands in the signal since the last gap, and the ticks at which work is next due."""

    origin_s: float = 0.0
    tick: int = 0
    window_tick: int = WINDOW_TICKS
    pose_tick: int = POSE_TICKS


@dataclass(slots=True)
class Request:
    """What the caller asked for, beyond what every stream gets. The fields are the tracker's arguments."""

    track: bool = False
    test: str | None = None
    course_m: float | None = None
    test_s: float | None = None


@dataclass(slots=True)
class StreamState:
    """Each field is one record of a saved stream."""

    length: StepLength
    request: Request
    intake: Intake = field(default_factory=Intake)
    stamps: Stamps = field(default_factory=Stamps)
    position: Position = field(default_factory=Position)
    evidence: WalkingEvidence = field(default_factory=WalkingEvidence)
    light: HeldValue = field(default_factory=HeldValue)
    proximity: HeldValue = field(default_factory=HeldValue)
    altimeter: Altimeter = field(default_factory=Altimeter)
    bout: Bout = field(default_factory=Bout)
    log: EventLog = field(default_factory=EventLog)
    totals: Totals = field(default_factory=Totals)
