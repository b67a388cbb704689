"""The walking recognisers of Casado et al. (doi:10.3390/s20041189).

The model has `members` in its settings. Each names an ONNX `model` and its `input`: `features` (those
listed), the `vertical` or `norm` window, or the `distances` to the series in its `prototypes` file. Their
probabilities are averaged with `weights`, or fed to a `top` model.
"""

import io
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from gaitstream.dsp.channels import Signal
from gaitstream.dsp.dtw import Series, subsequence_distances
from gaitstream.dsp.features import FEATURES, NORM_ROW, VERTICAL_ROW, filtered_window, window_features
from gaitstream.dsp.filters import SMOOTHER
from gaitstream.gait.walking.recogniser import Recogniser
from gaitstream.inference.bundle import Model, Session

Judge = Callable[[Series], float]


class CasadoRecogniser(Recogniser):
    """One classifier, or an ensemble of them, on the filtered window."""

    def __init__(self, model: Model, cadence: Model) -> None:
        super().__init__(cadence, SMOOTHER)
        self._judge = _ensemble(model)

    def p_walking(self, rows: Signal, moving: bool) -> float:
        window = filtered_window(self.state.history, rows)
        return self._judge(window) if moving else 0.0


def _ensemble(model: Model) -> Judge:
    members = [_member(model, place) for place in range(len(model.settings["members"]))]
    if "top" in model.settings:
        top = model.sessions[model.settings["top"]]
        return lambda window: _run(top, np.array([member(window) for member in members], np.float32))
    weighted = list(zip(map(float, model.settings["weights"]), members, strict=True))
    return lambda window: min(sum(weight * member(window) for weight, member in weighted), 1.0)


def _member(model: Model, place: int) -> Judge:
    spec = model.settings["members"][place]
    session = model.sessions[spec["model"]]
    if spec["input"] == "features":
        columns = np.array([FEATURES.index(name) for name in spec["features"]])
        return lambda window: _run(session, window_features(window)[columns])
    if spec["input"] == "distances":
        prototypes = _prototypes(model.files[spec["prototypes"]])
        return lambda window: _run(session, subsequence_distances(window[None, VERTICAL_ROW], prototypes)[0])
    row = {"vertical": VERTICAL_ROW, "norm": NORM_ROW}[spec["input"]]
    return lambda window: _run(session, window[row])


@lru_cache(maxsize=4)
def _prototypes(content: bytes) -> Series:
    """Read once, so that all streams share one copy."""
    prototypes = np.ascontiguousarray(np.load(io.BytesIO(content), allow_pickle=False), np.float32)
    if prototypes.ndim != 2:
        raise ValueError("prototypes must be one series a row")
    return prototypes


def _run(session: Session, values: Series) -> float:
    p_walking = float(session.run(["probabilities"], {"input": values[None]})[0][0, 1])
    # Sums in float32 can stray just outside [0, 1], and naive Bayes overflows to NaN far from its data.
    return min(p_walking, 1.0) if p_walking > 0 else 0.0
