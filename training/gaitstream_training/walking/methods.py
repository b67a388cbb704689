"""The name of each recogniser, and the options that may follow it: `sdtw-pam:forest:10`."""

from typing import NamedTuple

from gaitstream.errors import InputError

CLASSIFIERS = {
    "forest": "random forest",
    "rbf-svm": "SVM with a radial kernel",
    "boosting": "gradient boosting",
    "knn": "k nearest neighbours",
    "linear-svm": "linear SVM",
    "bayes": "Gaussian naive Bayes",
    "tree": "CART decision tree, standing in for C5.0",
}
MAX_PROTOTYPES = 1000


class Method(NamedTuple):
    """A recogniser with its options. Those that it does not take are None."""

    family: str
    classifier: str | None = None
    prototypes: int | None = None
    oversampled: bool | None = None

    @property
    def name(self) -> str:
        """The name with every option spelled out."""
        options = (self.classifier, self.prototypes, "plain" if self.oversampled is False else None)
        return ":".join([self.family, *(str(option) for option in options if option)])


_CATALOGUE = {
    **{Method(name): f"The 21 features and: {text}." for name, text in CLASSIFIERS.items()},
    Method("rfe", "forest"): "The features that recursive elimination keeps.",
    Method("cfs", "forest"): "The features that correlation-based selection keeps.",
    Method("cnn-a", oversampled=True): "CNN a on vertical acceleration.",
    Method("cnn-a-norm", oversampled=True): "CNN a on the norm of the acceleration.",
    Method("cnn-b", oversampled=True): "CNN b on vertical acceleration.",
    Method("cnn-b-norm", oversampled=True): "CNN b on the norm of the acceleration.",
    Method("sdtw-svm", "rbf-svm"): "Subsequence DTW distances to all the support vectors of an SVM.",
    Method(
        "sdtw-ranked", "rbf-svm", 221
    ): "Distances to the support vectors best by information gain and χ².",
    Method("sdtw-rfe", "rbf-svm", 5): "Distances to the ranked support vectors that elimination keeps.",
    Method("sdtw-pam", "rbf-svm", 180): "Distances to the medoids found by PAM.",
    Method("sdtw-exhaustive", "rbf-svm"): "Distances to the best pair of windows, by exhaustive search.",
    Method("sdtw-bfs", "rbf-svm", 10): "Distances to a supervised summary found by breadth-first search.",
    Method(
        "sdtw-annealing", "rbf-svm", 10
    ): "Distances to a supervised summary found by simulated annealing.",
    Method("average"): "forest and sdtw-svm, averaged with weights from a logistic regression.",
    Method("stack", "rbf-svm"): "forest and sdtw-svm under a top classifier.",
    Method("threshold"): "Guo et al.'s two thresholds on the energy of the motion.",
}
_DEFAULTS = {method.family: method for method in _CATALOGUE}
METHODS = {method.family: description for method, description in _CATALOGUE.items()}
"""A line about each recogniser, by name."""


def check_method(name: str) -> Method:
    """Read a name and its options, or raise an InputError that lists what there is."""
    family, *options = name.split(":")
    if family not in _DEFAULTS:
        raise InputError(
            f"There is no walking method '{family}'. Choose one of: {', '.join(METHODS)}.",
            code="unknown_method",
        )
    method = _DEFAULTS[family]
    for option in options:
        count = int(option) if option.isdecimal() and len(option) < 9 else 0
        if method.classifier and option in CLASSIFIERS:
            method = method._replace(classifier=option)
        elif method.prototypes and 2 <= count <= MAX_PROTOTYPES:
            method = method._replace(prototypes=count)
        elif method.oversampled and option == "plain":
            method = method._replace(oversampled=False)
        else:
            raise InputError(
                f"'{family}' has no option '{option}'. It takes {_options(_DEFAULTS[family])}.",
                code="unknown_method",
            )
    return method


def _options(method: Method) -> str:
    takes = [
        method.classifier and f"a classifier ({', '.join(CLASSIFIERS)})",
        method.prototypes and f"a number of prototypes from 2 to {MAX_PROTOTYPES}",
        method.oversampled and "'plain', for no oversampling",
    ]
    return " and ".join(text for text in takes if isinstance(text, str)) or "none"
