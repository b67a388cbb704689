"""From a method's name to a fitted recogniser, sharing the work that methods have in common."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.dtw import Series
from gaitstream.dsp.features import FEATURES
from gaitstream_training.corpus.recordings import Recording
from gaitstream_training.walking.casado import prototypes, selection
from gaitstream_training.walking.casado.classifiers import fit_classifier, person_folds
from gaitstream_training.walking.casado.cnn import fit_network
from gaitstream_training.walking.casado.learned import Ensemble, Member, logistic_weights
from gaitstream_training.walking.casado.windows import (
    Indices,
    Windows,
    draw,
    find_windows,
    oversample,
    read_windows,
)
from gaitstream_training.walking.guo import Thresholds, fit_thresholds
from gaitstream_training.walking.methods import CLASSIFIERS, Method

Arrays = dict[str, NDArray[Any]]
Store = Callable[[str, Callable[[], Arrays]], Arrays]

# The paper's sizes: windows of each class, trees of its forest on features, and distances left by ranking.
BALANCED_EACH = 1211
OVERSAMPLED_EACH = 9309
FEATURE_TREES = 400
RANKED = 221
MIN_EACH = 10


class Trainer:
    """Fits any number of methods on the same windows.

    Args:
        store: keeps named arrays between runs, given their name and a way to compute them.
    """

    def __init__(self, recordings: Sequence[Recording], seed: int, store: Store | None = None) -> None:
        self._recordings, self._seed = recordings, seed
        self._store: Store = store or (lambda _, compute: compute())
        self._chosen: dict[tuple[str, int | None], Indices] = {}

    def fit(self, method: Method) -> Ensemble | Thresholds:
        """Fit one method."""
        if method.family == "threshold":
            return fit_thresholds(self.balanced)
        if method.family == "average":
            return Ensemble(self._pair, logistic_weights(self._held_out, self.balanced.walking))
        if method.family == "stack":
            return Ensemble(self._pair, top=self._classify(method, self._held_out))
        return Ensemble([self._member(method)])

    @cached_property
    def balanced(self) -> Windows:
        """Equally many windows of each class; all but the oversampled networks are fitted on these."""
        return self._windows(
            "balanced", lambda: draw(self._recordings, self._places, BALANCED_EACH, self._seed)
        )

    @cached_property
    def oversampled(self) -> Windows:
        """The larger set, with more overlap and the rarer class repeated."""
        return self._windows(
            "oversampled", lambda: oversample(self._recordings, self._places, OVERSAMPLED_EACH, self._seed)
        )

    def _windows(self, name: str, places: Callable[[], NDArray[np.void]]) -> Windows:
        return Windows(**self._store(name, lambda: read_windows(self._recordings, places()).arrays()))

    @cached_property
    def _places(self) -> NDArray[np.void]:
        return self._store("places", lambda: {"all": find_windows(self._recordings, MIN_EACH)})["all"]

    def _member(self, method: Method) -> Member:
        if method.family.startswith("cnn"):
            _, architecture, *norm = method.family.split("-")
            signal = "norm" if norm else "vertical"
            windows = self.oversampled if method.oversampled else self.balanced
            network = fit_network(architecture, getattr(windows, signal), windows.walking, self._seed)
            return Member(signal, network, windows)
        chosen = self._choose(method.family, method.prototypes)
        if method.family.startswith("sdtw"):
            return Member("distances", self._classify(method, self._distances(chosen)), self.balanced, chosen)
        classifier = self._classify(method, self.balanced.features[:, chosen], FEATURE_TREES)
        return Member("features", classifier, self.balanced, chosen)

    def _classify(self, method: Method, inputs: Series, trees: int = 100) -> Any:
        labels = self.balanced.walking.astype(np.int64)
        name = method.classifier or method.family
        return fit_classifier(name, inputs, labels, self.balanced.person, self._seed, trees)

    def _choose(self, family: str, count: int | None = None) -> Indices:
        """The features, or the windows that serve as prototypes."""
        if family in CLASSIFIERS:
            return np.arange(len(FEATURES))
        windows, walking, seed = self.balanced, self.balanced.walking, self._seed
        wanted = count or 0
        few = min(wanted, len(walking) // 2)
        ways: dict[str, Callable[[], Indices]] = {
            "rfe": lambda: selection.eliminate(windows.features, walking, windows.person, seed),
            "cfs": lambda: selection.by_correlation(windows.features, walking),
            "sdtw-svm": lambda: prototypes.support_vectors(windows.vertical, walking),
            "sdtw-ranked": lambda: self._ranked[:wanted],
            "sdtw-rfe": lambda: self._thinned(wanted),
            "sdtw-pam": lambda: prototypes.medoids(self._distances(), few),
            "sdtw-exhaustive": lambda: prototypes.exhaustive(self._distances(), walking),
            "sdtw-bfs": lambda: prototypes.breadth_first(self._distances(), walking, few),
            "sdtw-annealing": lambda: prototypes.annealing(self._distances(), walking, few, seed),
        }
        if (family, count) not in self._chosen:
            self._chosen[family, count] = ways[family]()
        return self._chosen[family, count]

    def _distances(self, chosen: Indices | None = None) -> Series:
        halves = self.balanced.halves
        return self.balanced.distances(halves if chosen is None else halves[chosen])

    @cached_property
    def _ranked(self) -> Indices:
        support = self._choose("sdtw-svm")
        return support[selection.rank(self._distances(support), self.balanced.walking)]

    def _thinned(self, count: int) -> Indices:
        best = self._ranked[: max(RANKED, count)]
        return best[selection.eliminate_to(count, self._distances(best), self.balanced.walking, self._seed)]

    @cached_property
    def _pair(self) -> list[Member]:
        """The ensembles' members (section 5.2.3), combined by what they say of people new to them."""
        return [self._member(Method("forest")), self._member(Method("sdtw-svm", "rbf-svm"))]

    @cached_property
    def _held_out(self) -> Series:
        """(windows, members): each member's classifier is fitted again without the fold that it judges."""
        windows, labels = self.balanced, self.balanced.walking.astype(np.int64)
        probabilities = np.empty((len(labels), len(self._pair)), np.float32)
        for column, (member, name) in enumerate(zip(self._pair, ("forest", "rbf-svm"), strict=True)):
            inputs = member.inputs(windows)
            for kept, held in person_folds(windows.walking, windows.person):
                again = fit_classifier(name, inputs[kept], labels[kept], windows.person[kept], self._seed)
                probabilities[held, column] = again.predict_proba(inputs[held])[:, 1]
        return probabilities
