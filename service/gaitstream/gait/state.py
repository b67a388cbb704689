"""Everything that one stream remembers, as one value that can be saved and restored."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.channels import Signal, new_ring
from gaitstream.dsp.front import State, new_front
from gaitstream.dsp.posture import POSE_TICKS
from gaitstream.gait import saved, steps
from gaitstream.gait.bout import Bout
from gaitstream.gait.ledger import Ledger
from gaitstream.gait.length import StepLength
from gaitstream.gait.pose import Pose, new_features
from gaitstream.gait.surroundings import HeldValue
from gaitstream.gait.walking import Listener, Verdict
from gaitstream.gait.window import WINDOW_TICKS
from gaitstream.samples import Rows

NO_ROWS: Rows = np.empty((0, 4))


@dataclass
class Position:
    """Where the tracker stands in the signal since the last gap, and the ticks at which work is next due."""

    origin_s: float = 0.0
    tick: int = 0
    window_tick: int = WINDOW_TICKS
    pose_tick: int = POSE_TICKS
    step_tick: int = steps.NEVER


@dataclass
class StreamState:
    """The arrays belong to the kernels. `early_gyro` holds rows that wait for the accelerometer."""

    length: StepLength
    position: Position = field(default_factory=Position)
    listener: Listener = field(default_factory=Listener)
    verdict: Verdict = field(default_factory=Verdict)
    pose: Pose = field(default_factory=Pose)
    light: HeldValue = field(default_factory=HeldValue)
    proximity: HeldValue = field(default_factory=HeldValue)
    bout: Bout = field(default_factory=Bout)
    ledger: Ledger = field(default_factory=Ledger)
    front: State = field(default_factory=new_front)
    ring: Signal = field(default_factory=new_ring)
    features: NDArray[np.float32] = field(default_factory=new_features)
    steps: State = field(default_factory=lambda: np.zeros(1, steps.STEPS))
    early_gyro: Rows = field(default_factory=lambda: NO_ROWS)

    def begin_stretch(self) -> None:
        """Forget what may not reach across a gap. The pose is kept only so as not to report it twice."""
        self.position, self.listener, self.verdict = Position(), Listener(), Verdict()
        self.pose = Pose(self.pose.label, self.pose.name)
        self.steps.view(np.uint8).fill(0)

    def to_bytes(self, parts: dict[str, Any]) -> bytes:
        """Serialise, together with the state of the optional models."""
        values = {name: getattr(self, name) for name in _RECORDS}
        return saved.pack(values | {"parts": parts, "early_gyro_rows": len(self.early_gyro)}, self._arrays())

    @classmethod
    def from_bytes(cls, content: bytes) -> tuple[StreamState, dict[str, Any]]:
        """The inverse of `to_bytes`."""
        values, arrays = saved.unpack(content)
        records: dict[str, Any] = {name: kind(**values[name]) for name, kind in _RECORDS.items()}
        state = cls(**records, early_gyro=np.empty((values["early_gyro_rows"], 4)))
        saved.fill(state._arrays(), arrays)
        return state, values["parts"]

    def _arrays(self) -> list[NDArray[Any]]:
        arrays: list[NDArray[Any]] = [self.front, self.ring, self.features, self.steps, self.early_gyro]
        return [array for array in arrays if len(array)]


_RECORDS = {
    "length": StepLength,
    "position": Position,
    "listener": Listener,
    "verdict": Verdict,
    "pose": Pose,
    "light": HeldValue,
    "proximity": HeldValue,
    "bout": Bout,
    "ledger": Ledger,
}
