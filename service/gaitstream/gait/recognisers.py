"""Serve the published walking recognisers that `gaitstream train --walking NAME` fits.

A model of kind `casado` (doi:10.3390/s20041189) has `members` in its settings. Each names an ONNX `model`
and its `input`: `features` (those listed), the `vertical` or `norm` window, or the `distances` to the
series in its `prototypes` file. Their probabilities are averaged with `weights`, or fed to a `top` model.
A model of kind `guo` (doi:10.3390/rs11010055) has two thresholds on the energy of the motion.
"""

import io
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.channels import Signal
from gaitstream.dsp.dtw import subsequence_distances
from gaitstream.dsp.features import FEATURES, NORM_ROW, VERTICAL_ROW, filtered_window, window_features
from gaitstream.dsp.filters import SMOOTHER
from gaitstream.errors import BundleError
from gaitstream.gait.baselines import RECENT_MOTION, motion_energy
from gaitstream.inference.bundle import Model

Array = NDArray[np.float32]
Judge = Callable[[Any], float]


class Recogniser:
    """One stream's use of a walking model of kind `casado` or `guo`.

    Attributes:
        state: all that it remembers of the stream, to be zeroed at the start of each stretch.
    """

    def __init__(self, model: Model) -> None:
        if model.kind not in _KINDS:
            raise BundleError(
                f"The walking model is of kind '{model.kind}', and this gaitstream knows rhythm, "
                f"{', '.join(_KINDS)}. Upgrade gaitstream, or train the bundle again.",
                code="incompatible_bundle",
            )
        dtype, self._take_in, make_judge = _KINDS[model.kind]
        self.state = np.zeros(1, dtype)
        try:
            self._judge = make_judge(model)
        except (KeyError, ValueError, TypeError) as error:
            raise BundleError(
                f"The settings of the walking model are damaged ({error!r}). Copy or train the bundle again."
            ) from error

    def p_walking(self, rows: Signal, moving: bool) -> float:
        """Take in the ticks that are new since the last window, and judge the window that ends with them."""
        evidence = self._take_in(self.state, rows)
        return self._judge(evidence) if moving else 0.0


def _thresholds(model: Model) -> Judge:
    low, high = float(model.settings["min_energy"]), float(model.settings["max_energy"])
    return lambda energy: float(low < energy < high)


def _classifiers(model: Model) -> Judge:
    members = [_member(model, spec) for spec in model.settings["members"]]
    if "top" in model.settings:
        top = model.sessions[model.settings["top"]]
        return lambda window: _run(top, np.array([member(window) for member in members], np.float32))
    weighted = list(zip(map(float, model.settings["weights"]), members, strict=True))
    return lambda window: min(sum(weight * member(window) for weight, member in weighted), 1.0)


def _member(model: Model, spec: dict[str, Any]) -> Judge:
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
def _prototypes(content: bytes) -> Array:
    """Read once, so that all streams share one copy."""
    prototypes = np.ascontiguousarray(np.load(io.BytesIO(content), allow_pickle=False), np.float32)
    if prototypes.ndim != 2:
        raise ValueError("prototypes must be one series a row")
    return prototypes


def _run(session: Any, values: Array) -> float:
    p_walking = float(session.run(["probabilities"], {"input": values[None]})[0][0, 1])
    # Sums in float32 can stray just outside [0, 1], and naive Bayes overflows to NaN far from its data.
    return min(p_walking, 1.0) if p_walking > 0 else 0.0


_KINDS: dict[str, tuple[np.dtype[np.void], Callable[[Any, Signal], Any], Callable[[Model], Judge]]] = {
    "casado": (SMOOTHER, filtered_window, _classifiers),
    "guo": (RECENT_MOTION, motion_energy, _thresholds),
}
