"""What a user says is true of a recording that goes into a corpus."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from gaitstream.errors import InputError

POSES = ("texting", "calling", "swinging", "pocket", "bag", "waist", "chest", "arm", "wrist", "other")

# None can begin a spreadsheet's formula, and the first two are safe in a path.
_SHAPES = {
    "dataset": (r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", "letters, digits, - and _"),
    "activity": (r"[a-z][a-z0-9_]{0,63}", "lower-case letters, digits and _, like incline_down"),
    **dict.fromkeys(
        ("person", "session", "device", "group"),
        (r"[^-=+@\s].{0,127}", "short text that does not begin with - = + or @"),
    ),
}
_CHOICES = {"pose": POSES, "side": ("left", "right"), "sex": ("female", "male"), "split": ("train", "test")}
_RANGES = {"height_m": (0.5, 2.5), "true_steps": (0, 1e6), "true_distance_m": (0, 1e6)}


@dataclass(frozen=True, kw_only=True)
class Labels:
    """Labels of a whole recording; None is unknown.

    Attributes:
        person: Who walked. A person is known by this and the data set, and is in one split only.
        activity: Any name but still, other, vehicle, cycle and jump is a gait, and a new one is a new class.
        split: By default the person's split so far, or train for a new person.
        session: Recordings made in one go share a session. By default each has its own.
        group: Such as healthy, older or stroke. Evaluation scores each group apart.
    """

    person: str
    dataset: str = "local"
    split: str | None = None
    session: str | None = None
    device: str | None = None
    activity: str | None = None
    pose: str | None = None
    side: str | None = None
    height_m: float | None = None
    sex: str | None = None
    true_steps: float | None = None
    true_distance_m: float | None = None
    group: str | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is None:
                continue
            if name in _RANGES:
                low, high = _RANGES[name]
                valid = type(value) in (int, float) and low <= value <= high
                wanted = f"from {low:g} to {high:,.7g}"
            elif name in _CHOICES:
                valid, wanted = value in _CHOICES[name], f"one of {', '.join(_CHOICES[name])}"
            else:
                pattern, wanted = _SHAPES[name]
                valid = isinstance(value, str) and value.isprintable() and bool(re.fullmatch(pattern, value))
            if not valid:
                raise InputError(f"The label {name} must be {wanted}, not {value!r}.", code="invalid_label")

    @classmethod
    def merge(cls, recorded: Mapping[str, Any], given: Mapping[str, Any]) -> "Labels":
        """A recorded session's labels, with those that are given now in their place."""
        known = {field.name for field in fields(cls)}
        layers = ({"person": recorded.get("walker")}, recorded, given)
        merged = {k: v for layer in layers for k, v in layer.items() if k in known and v not in (None, "")}
        if "person" not in merged:
            raise InputError(
                "Say who walked, with --person: a corpus is split by person.", code="invalid_label"
            )
        return cls(**merged)
