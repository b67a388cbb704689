"""The headline figures and the project's targets for them."""

from collections.abc import Mapping
from typing import NamedTuple

from gaitstream_training.scoring.tallies import markdown


class Target(NamedTuple):
    """A figure's name in figures.json, its description, its format, and the bound that it should keep."""

    key: str
    name: str
    style: str
    bound: float
    at_least: bool = False


_PCT, _FINE = "{:.1f}%", "{:.2f}%"
TARGETS = [
    Target("walking_sensitivity_pct", "Walking windows, sensitivity", _FINE, 99, True),
    Target("walking_specificity_pct", "Walking windows, specificity", _FINE, 99, True),
    Target("false_steps_vehicle_per_min", "False steps a minute, in a vehicle", "{:.2f}", 1),
    Target("false_steps_cycle_per_min", "False steps a minute, cycling", "{:.2f}", 1),
    Target("false_steps_other_per_min", "False steps a minute, hand and other motion", "{:.2f}", 1),
    Target("false_steps_still_per_min", "False steps a minute, still", "{:.2f}", 1),
    Target("steps_brajdic_error_pct", "Step count error, brajdic", _FINE, 2.5),
    Target("steps_oxford_steps_error_pct", "Step count error, oxford_steps", _FINE, 0.9),
    Target("steps_adaptiv_error_pct", "Step count error, adaptiv", _FINE, 6),
    Target(
        "steps_brajdic_worst_change_points",
        "brajdic turned, at 25 Hz or without gyroscope: largest change",
        "{:.2f} points",
        0.5,
    ),
    Target("pose_mean_recall_pct", "Pose, mean recall of the four", _PCT, 95, True),
    Target("pose_least_recall_pct", "Pose, lowest recall of the four", _PCT, 90, True),
    Target("distance_error_pct", "Distance error on long walks, height known", _PCT, 6.5),
    Target("distance_calibrated_long_error_pct", "The same after one calibration walk", _PCT, 4),
    Target("speed_tracked_error_mps", "Speed error against tracked distance", "{:.3f} m/s", 0.08),
    Target("speed_untracked_error_mps", "Speed error on walks of known length", "{:.3f} m/s", 0.08),
    Target("activity_macro_f1_motionsense", "Activity on motionsense, macro F1", "{:.3f}", 0.95, True),
    Target("identity_named_motionsense", "Enrolled people named rightly from 10 s", "{:.1%}", 0.97, True),
    Target("identity_eer_motionsense", "Identity, equal error rate", "{:.1%}", 0.03),
    Target("identity_strangers_named_motionsense", "Strangers who get a name", "{:.1%}", 0.05),
    Target("closed_set_accuracy", "Closed-set LSTM, by the paper's protocol", "{:.1%}", 0.97, True),
]


def headline(figures: Mapping[str, float]) -> str:
    """A table of the targets that the corpus could measure."""
    rows = []
    for target in TARGETS:
        if (value := figures.get(target.key)) is not None and value == value:
            met = value >= target.bound if target.at_least else value <= target.bound
            bound = f"{'≥' if target.at_least else '≤'} {target.style.format(target.bound)}"
            rows.append([target.name, target.style.format(value), bound, "met" if met else "**missed**"])
    return markdown(["On the test split", "Measured", "Target", ""], rows)
