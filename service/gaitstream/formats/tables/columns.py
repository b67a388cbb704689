"""What the name of a column, or of a file, says about its content."""

import re
import unicodedata
from pathlib import PurePosixPath
from typing import NamedTuple

_UNITS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "[uμ]s|[uμ]secs?|micros|microseconds?",
    "ns": "ns|nsecs?|nanos|nanoseconds?",
    "m/s2": "m/s(ec)?.?.?2|m/s/s|m.?s.?-2|mps2|ms2|mss|m_s2|m/s\\W",
    "g": "g|gs|g's",
    "mg": "mg|milli-?g",
    "rad/s": "rad/s(ec)?|rad.?s.?-1|radps|rad_?s",
    "deg/s": "(deg(rees?)?|â?°|o)/s(ec)?|deg.?s.?-1|dps|deg_?s",
    "deg": "deg(rees)?|°",
    "lx": "lx|lux",
    "cm": "cm",
}
_UNIT_PATTERNS = {unit: re.compile(pattern) for unit, pattern in _UNITS.items()}
_UNIT_SENSORS = {"m/s2": "acc", "g": "acc", "mg": "acc", "rad/s": "gyro", "deg/s": "gyro", "lx": "light"}
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_WORD_BREAKS = re.compile(r"[\W_]+|(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_AXES = {"x": "x", "y": "y", "z": "z", "alpha": "x", "beta": "y", "gamma": "z"}
_NUMBERED_AXES = {"0": "x", "1": "y", "2": "z"}  # as Android has them in `values`
_GLUED_AXIS = re.compile(r"(a|g|w|gf|la|.*(?:acc|gyr|grav|rotation|omega).*)([xyz])|([xyz])(acc.*|gyr.*)")

# The first pattern that is found in a name decides.
_SENSORS = {
    None: "magn|^mag|orient|euler|quat|attitude|bias|drift|accuracy|wristmotion|headphone|^watch",
    "linear": "lin.*a[cs]|ac.*linear|(user|free|body)acc|^l(a|in|inear|acc)$"
    "|(without|no|excluding)g|ohneg|semg",
    "acc": "acc|^a$|^gf$|gforce|beschleunigung|aceler|withgrav",
    "gravity": "grav",
    "gyro": "gyr|giro|rot(ation)?rate|ang(ular)?(vel|rate|speed)|omega|^[gw]$",
    "light": "^(ambient)?light(level|sensor)?$|illumin|^lux$",
    "proximity": "^prox",
}
_SENSOR_PATTERNS = {sensor: re.compile(pattern) for sensor, pattern in _SENSORS.items()}
_TIME = re.compile(
    r"^(t|ts|date|utc|unix|epoch|zeit|temps|tiempo|tempo|tijd|czas)$|time(?!zone)|elapsed|^stamp"
)
# These count as units only of a time: elsewhere "min" is a minimum.
_LONG_UNITS = {"min": re.compile(r"(time)?min(ute)?s?"), "h": re.compile(r"h|(time)?(hr|hour)s?")}
_SENSOR_FOLDER = re.compile(
    "(android|ios)?(phone)?((linear)?acc(el(erometer|eration)?)?|gyro(scope)?|gravity|devicemotion)"
)
_ONLY_A_TIME = re.compile(r"\d{8}[\dtz]*")
_TIME_STEP = re.compile(r"delta|diff|interval|duration|^dt$")


class Column(NamedTuple):
    """A header cell taken apart: "Linear Acceleration x (m/s^2)" is linearacceleration, x and m/s2.

    Attributes:
        odd_unit: What stood in brackets, if it is no unit that is known here.
    """

    position: int
    name: str
    stem: str
    axis: str | None
    unit: str | None
    odd_unit: str | None

    @property
    def sensor(self) -> str | None:
        """The sensor that the name, or else the unit, points to."""
        for sensor, pattern in _SENSOR_PATTERNS.items():
            if pattern.search(self.stem):
                by_unit = _UNIT_SENSORS.get(self.unit or "")
                return by_unit if self.stem == "g" and by_unit else sensor
        return _UNIT_SENSORS.get(self.unit or "")

    @property
    def is_time(self) -> bool:
        """Whether the name, or else the unit, is that of a time."""
        if self.axis or _TIME_STEP.search(self.stem):
            return False
        return bool(_TIME.search(self.stem)) or self.unit in ("s", "ms", "us", "ns")

    @property
    def time_unit(self) -> str | None:
        """The unit that the name states, if the column holds times."""
        if self.unit in ("s", "ms", "us", "ns"):
            return self.unit
        stated = (self.odd_unit or self.stem).lower()
        return next((unit for unit, pattern in _LONG_UNITS.items() if pattern.fullmatch(stated)), None)


def unit_named(text: str) -> str | None:
    """The unit that `text` spells, with or without brackets."""
    text = re.sub(r"[\s()\[\]{}]", "", unicodedata.normalize("NFKC", text).lower().replace("−", "-"))
    return next((unit for unit, pattern in _UNIT_PATTERNS.items() if pattern.fullmatch(text)), None)


def parse_column(position: int, name: str) -> Column:
    """Take a header cell apart."""
    text, unit, odd_unit = unicodedata.normalize("NFKC", name[:200]), None, None
    for inside in _BRACKETS.findall(text):
        if unit_named(inside):
            unit = unit_named(inside)
        elif inside.strip().lower() in _AXES:
            text += f" {inside}"
        else:
            odd_unit = inside.strip()
    text = _BRACKETS.sub(" ", text).strip()
    for split in re.finditer(r"[ _/,.-]+", text):
        if unit is None and (unit := unit_named(text[split.end() :])):
            text = text[: split.start()]
    words = [word.lower() for word in _WORD_BREAKS.split(text) if word]
    if unit is None and words and unit_named(words[-1]) in ("s", "ms", "us", "ns"):
        unit = unit_named(words.pop())
    if words[-2:-1] in (["value"], ["values"]) and words[-1] in _NUMBERED_AXES:
        words[-1] = _NUMBERED_AXES[words[-1]]
    axes = [word for word in words if word in _AXES]
    stem = "".join(word for word in words if word not in _AXES and word not in ("axis", "in"))
    axis = _AXES[axes[0]] if len(axes) == 1 else None
    if not axes and not stem.endswith(("gravity", "accuracy")) and (glued := _GLUED_AXIS.fullmatch(stem)):
        stem, axis = glued[1] or glued[4], glued[2] or glued[3]
    if axes and axes[0] not in "xyz" and stem == "rotationrate":
        unit = unit or "deg/s"  # a browser's devicemotion event
    if unit == "deg" and "gyr" in stem:
        unit = "deg/s"
    return Column(position, name, stem, axis, unit, None if unit else odd_unit)


def file_key(name: str) -> str:
    """A file's or sheet's name without folder, extension, case or the "(2)" of a copy."""
    base = re.sub(r"(\.(csv|tsv|txt|json|gz))+$", "", PurePosixPath(name).name.lower())
    return re.sub(r"[\W_]+", "", re.sub(r"\s*\(\d+\)$", "", base))


def is_sensor_folder(name: str) -> bool:
    """Whether a folder is named as study platforms name that of a motion sensor."""
    return _SENSOR_FOLDER.fullmatch(file_key(name)) is not None


def sensor_folder_of(name: str) -> str | None:
    """The sensor's folder in a path, if the file in it is named only by its time."""
    path = PurePosixPath(name)
    folders = (str(folder) for folder in path.parents if is_sensor_folder(folder.name))
    return next(folders, None) if _ONLY_A_TIME.fullmatch(file_key(name)) else None


def sensor_named(name: str) -> str | None:
    """The sensor that a file, a sheet or a row's tag is named after."""
    key = file_key(sensor_folder_of(name) or name).removeprefix("androidsensor").removeprefix("type")
    if len(key) < 3:
        return None
    return next((sensor for sensor, pattern in _SENSOR_PATTERNS.items() if pattern.search(key)), None)
