"""A fitted recogniser before its export, and the export that `gaitstream.gait.walking.casado` serves."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression

from gaitstream.dsp.dtw import Series
from gaitstream.dsp.features import FEATURES
from gaitstream_training.corpus.recordings import Recording
from gaitstream_training.fitting.bundles import Fitted
from gaitstream_training.fitting.export import export_classifier, export_network
from gaitstream_training.walking.casado.cnn import Network
from gaitstream_training.walking.casado.windows import Flags, Indices, Windows
from gaitstream_training.walking.methods import CLASSIFIERS, METHODS, Method

LABELS = ("not_walking", "walking")
PURPOSE = "Says whether a window of 2.5 s is gait on foot, by a published method."


@dataclass(frozen=True)
class Member:
    """One classifier and what it is fed.

    Attributes:
        input: `features`, `vertical`, `norm` or `distances`.
        trained: the windows that it was fitted on.
        chosen: which features it uses, or which of those windows are its prototypes.
    """

    input: str
    estimator: Any
    trained: Windows
    chosen: Indices | None = None

    def inputs(self, windows: Windows) -> Series:
        """A row of input for each window."""
        if self.input == "distances":
            return windows.distances(self.trained.halves[self.chosen])
        if self.input == "features":
            return np.ascontiguousarray(windows.features[:, self.chosen])
        return getattr(windows, self.input)

    @cached_property
    def onnx(self) -> bytes:
        """The estimator, exported and checked. Several ensembles may share it."""
        if isinstance(self.estimator, Network):
            return export_network(self.estimator.layers, self.inputs(self.trained))
        return export_classifier(self.estimator, self.inputs(self.trained))


@dataclass(frozen=True)
class Ensemble:
    """Members whose probabilities are averaged with `weights`, or else judged by a `top` classifier."""

    members: Sequence[Member]
    weights: Sequence[float] = (1.0,)
    top: Any = None

    def p_walking(self, windows: Windows) -> NDArray[np.floating]:
        """For each window, from the estimators themselves."""
        votes = self._votes(windows)
        return votes @ np.array(self.weights) if self.top is None else self.top.predict_proba(votes)[:, 1]

    def export(self, method: Method, recordings: Sequence[Recording]) -> Fitted:
        """As the walking model of a bundle; `recordings` are those that the windows were drawn from."""
        files, inputs, specs = {}, {}, []
        for number, member in enumerate(self.members):
            spec: dict[str, Any] = {"input": member.input, "model": f"walking-{number}.onnx"}
            files[spec["model"]] = member.onnx
            inputs[spec["model"]] = f"(batch, {member.inputs(member.trained).shape[1]}): {member.input}"
            if member.input == "features":
                spec["features"] = np.array(FEATURES)[member.chosen].tolist()
            if member.input == "distances":
                spec["prototypes"] = f"walking-{number}-prototypes.npy"
                np.save(content := io.BytesIO(), member.trained.halves[member.chosen], allow_pickle=False)
                files[spec["prototypes"]] = content.getvalue()
            specs.append(spec)
        trained = self.members[0].trained
        settings: dict[str, Any] = {"method": method.name, "members": specs}
        if self.top is None:
            settings["weights"] = list(self.weights)
        else:
            settings["top"] = "walking-top.onnx"
            files[settings["top"]] = export_classifier(self.top, self._votes(trained))
            inputs[settings["top"]] = f"(batch, {len(specs)}): each member's probability of walking"
        return Fitted(
            role="walking",
            kind="casado",
            labels=LABELS,
            files=files,
            inputs=inputs,
            recordings=used_recordings(recordings, trained),
            purpose=PURPOSE,
            method=_describe(method, len(trained.walking)),
            limits=_limits(method),
            settings=settings,
        )

    def _votes(self, windows: Windows) -> Series:
        votes = [member.estimator.predict_proba(member.inputs(windows))[:, 1] for member in self.members]
        return np.column_stack(votes).astype(np.float32)


def logistic_weights(probabilities: Series, walking: Flags) -> list[float]:
    """Equations 29 and 30: the sizes of a logistic regression's coefficients, scaled to add up to 1."""
    sizes = np.abs(LogisticRegression().fit(probabilities, walking).coef_[0]).astype(np.float64) + 1e-12
    return (sizes / sizes.sum()).tolist()


def used_recordings(recordings: Sequence[Recording], windows: Windows) -> list[Recording]:
    """Those that gave a window, for the model card's credits."""
    return [recordings[number] for number in np.unique(windows.places["recording"])]


def _describe(method: Method, windows: int) -> str:
    classifier = f" Classifier: {CLASSIFIERS[method.classifier]}." if method.classifier else ""
    return (
        f"`{method.name}`, after Casado et al. (doi:10.3390/s20041189). {METHODS[method.family]}{classifier} "
        f"Fitted on {windows:,} windows, half of them gait, drawn evenly from sources and people."
    )


def _limits(method: Method) -> str:
    limits = "Its 3 Hz low-pass weakens running, and hides the vibration that tells a ride from a walk."
    if method.family.startswith(("sdtw", "average", "stack")):
        return f"{limits} It holds pieces of the recordings as prototypes: share it only as you would them."
    if {method.family, method.classifier} & {"knn", "rbf-svm"}:
        return f"{limits} It holds the features of single windows: share it only as you would the recordings."
    return limits
