"""Combine recognisers (section 5.2.3), from what each says about people it was not fitted on."""

from collections.abc import Sequence

import numpy as np
from sklearn.linear_model import LogisticRegression

from gaitstream.dsp.dtw import Series
from gaitstream_training.walking.casado.classifiers import fit_classifier, person_folds
from gaitstream_training.walking.casado.learned import Member
from gaitstream_training.walking.casado.windows import Flags, Windows


def held_out_probabilities(
    members: Sequence[Member], classifiers: Sequence[str], windows: Windows, seed: int
) -> Series:
    """(windows, members): each member's classifier is fitted again without the fold that it judges."""
    probabilities = np.empty((len(windows.walking), len(members)), np.float32)
    for column, (member, name) in enumerate(zip(members, classifiers, strict=True)):
        inputs = member.inputs(windows)
        for kept, held in person_folds(windows.walking, windows.person):
            labels = windows.walking[kept].astype(np.int64)
            again = fit_classifier(name, inputs[kept], labels, windows.person[kept], seed)
            probabilities[held, column] = again.predict_proba(inputs[held])[:, 1]
    return probabilities


def logistic_weights(probabilities: Series, walking: Flags) -> list[float]:
    """Equations 29 and 30: the sizes of a logistic regression's coefficients, scaled to add up to 1."""
    sizes = np.abs(LogisticRegression().fit(probabilities, walking).coef_[0]).astype(np.float64) + 1e-12
    return (sizes / sizes.sum()).tolist()
