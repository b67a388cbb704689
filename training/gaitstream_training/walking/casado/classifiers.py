"""The seven classifiers of Casado et al., for features, distances and the top of a stack alike.

The paper tunes each by ten random folds. Here a small grid is tried on three folds that keep people apart,
because overlapping windows of one walk would otherwise vouch for each other. C5.0 has no maintained Python
implementation, so an entropy-split CART tree stands in for it. The SVMs' probabilities are Platt's.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier
from sklearn.model_selection import GridSearchCV, StratifiedGroupKFold, StratifiedKFold
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, LinearSVC
from sklearn.tree import DecisionTreeClassifier

Folds = list[tuple[NDArray[np.intp], NDArray[np.intp]]]

FOLDS = 3
MIN_EXAMPLES = 4
"""Of each class in the training part of a fold."""


def person_folds(labels: NDArray[Any], people: NDArray[np.str_]) -> Folds:
    """Folds that keep people apart or, where too few people have each class, runs of consecutive rows."""
    count = min(FOLDS, len(np.unique(people)))
    if count > 1:
        folds = list(StratifiedGroupKFold(count).split(labels, labels, people))
        members = labels[:, None] == np.unique(labels)
        if all(len(held) and members[kept].sum(axis=0).min() >= MIN_EXAMPLES for kept, held in folds):
            return folds
    return list(StratifiedKFold(FOLDS).split(labels, labels))


def fit_classifier(
    name: str,
    inputs: NDArray[Any],
    labels: NDArray[Any],
    people: NDArray[np.str_],
    seed: int,
    trees: int = 100,
) -> Any:
    """A tuned and fitted scikit-learn estimator that has `predict_proba` and can be exported."""
    folds = person_folds(labels, people)
    smallest = min(len(kept) for kept, _ in folds)
    choices: dict[str, tuple[Any, dict[str, list[Any]]]] = {
        "forest": (RandomForestClassifier(trees, random_state=seed), {}),
        "rbf-svm": (SVC(), {"C": [1, 10]}),
        "boosting": (
            GradientBoostingClassifier(max_depth=3, subsample=0.5, max_features="sqrt", random_state=seed),
            {},
        ),
        "knn": (KNeighborsClassifier(), {"n_neighbors": [k for k in (5, 7, 9) if k <= smallest]}),
        "linear-svm": (LinearSVC(dual=False, tol=1e-3), {"C": [0.01, 0.1]}),
        "bayes": (GaussianNB(), {}),
        "tree": (
            DecisionTreeClassifier(criterion="entropy", random_state=seed),
            {"min_samples_leaf": [2, 20]},
        ),
    }
    classifier, grid = choices[name]
    steps = [] if name in ("forest", "boosting", "tree") else [StandardScaler().fit(inputs)]
    scaled = steps[0].transform(inputs) if steps else inputs
    if grid:
        search = GridSearchCV(classifier, grid, cv=folds, refit=False, error_score="raise")
        classifier.set_params(**search.fit(scaled, labels).best_params_)
    if name.endswith("svm"):
        classifier = CalibratedClassifierCV(classifier, cv=folds, ensemble=False)
    return make_pipeline(*steps, classifier.fit(scaled, labels))
