"""Tables 3 and 4 of Guo et al. (doi:10.3390/rs11010055): pose, without and with sides, by person.

The paper fits only a random forest; the other classifiers that it mentions are tried here too.
"""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import cohen_kappa_score
from sklearn.model_selection import GroupKFold

from gaitstream.inference.bundle import Bundle, open_session
from gaitstream_training.corpus.recordings import Labels, MissingLabelsError, Recording
from gaitstream_training.fitting.export import export_classifier
from gaitstream_training.pose.fitting import fit_pose
from gaitstream_training.pose.guo_features import ANGLE_FEATURES, POSES, draw_evenly, read_pose_windows
from gaitstream_training.progress import track
from gaitstream_training.scoring import published, runs, studies
from gaitstream_training.scoring.studies import Cache, Options, Result, bundle_name, bundle_with, microseconds
from gaitstream_training.scoring.tables import FILE_ONLY, Excerpt, Table, number
from gaitstream_training.walking.casado.classifiers import FOLDS, fit_classifier
from gaitstream_training.walking.methods import CLASSIFIERS

TRAIN_EACH, TEST_EACH = 1650, 1100
"""Windows of each pose, which make sets of about the paper's sizes."""
MIN_EACH = 12
ANGLES_ONLY = "forest, pitch and roll only"
Windows = NDArray[np.void]


def run(recordings: Sequence[Recording], options: Options) -> list[Table]:
    """Compare on the four poses, and then with sides if the corpus knows them for two people or more."""
    cache = Cache(options.cache, "pose", recordings, options.seed)
    windows = cache.arrays("windows", lambda: {"all": read_pose_windows(recordings)})["all"]
    tested_people = [r.person for r in studies.split_by_person(recordings, options.seed)[1]]
    held = np.isin(_people(recordings, windows), tested_people)
    train, test = (
        part[draw_evenly(recordings, part, part["pose"], each, options.seed)]
        for part, each in ((windows[~held], TRAIN_EACH), (windows[held], TEST_EACH))
    )
    if len(_common(train["pose"])) < 2 or not len(test):
        found = Counter(recording.pose or "unlabelled" for recording in recordings)
        raise MissingLabelsError(
            f"The pose study needs two or more of {', '.join(POSES)} to train on, and one to test on. The "
            "corpus has: "
            f"{', '.join(f'{pose} ({count} recordings)' for pose, count in found.most_common())}."
        )
    ours = options.models.require("pose")
    width = next(iter(ours.sessions.values())).get_inputs()[0].shape[1]
    results: dict[str, Result] = {
        bundle_name(options.models): {
            "said": [label.partition("_")[0] for label in _served(recordings, test, options.models)],
            "bytes": sum(map(len, ours.files.values())),
            "us": microseconds(partial(ours.run, {"input": np.zeros((1, width), np.float32)})),
        }
    }
    for name in track([*CLASSIFIERS, ANGLES_ONLY], "Fitting classifiers"):
        results[name] = cache.value(name, partial(_measure, name, recordings, train, test, options.seed))
    note = (
        f"Fitted on {len(train):,} windows of 0.6 s from {len(set(_people(recordings, train)))} people, and "
        f"tested on {len(test):,} from {len(set(_people(recordings, test)))} others, drawn with seed "
        f"{options.seed}. Each pose's column is its sensitivity. The engine smooths over windows, and may "
        "answer `other`, which counts as wrong. The file's µs is the classifier's CPU time alone."
    )
    tables = _tables("Pose", test["pose"], results, published.POSE_ACCURACY, note)
    return tables + _with_sides(recordings, windows, options, cache)


def _with_sides(
    recordings: Sequence[Recording], windows: Windows, options: Options, cache: Cache
) -> list[Table]:
    """Few people have sides, so each is tested in turn, by folds, whatever their split."""
    # Related sources may number the same people alike, so one subject name never spans two folds.
    subjects = np.array([recording.subject for recording in recordings])
    sided = np.isin(_people(recordings, windows), _people(recordings, windows[windows["side"] != ""]))
    windows = windows[sided & ((windows["side"] != "") | (windows["pose"] == "texting"))]
    windows = windows[draw_evenly(recordings, windows, _sided(windows), TEST_EACH, options.seed)]
    groups, true = subjects[windows["recording"]], _sided(windows)
    count = min(FOLDS, len(set(groups)))
    folds = list(GroupKFold(count).split(groups, groups=groups)) if count > 1 else []
    if not folds or any(len(_common(true[kept])) < 2 for kept, _ in folds):
        note = "Left out: it needs two or more people, each with a known side and two or more classes."
        found = [{"Class": name, "Windows": size} for name, size in sorted(Counter(true.tolist()).items())]
        return [Table("Pose with sides", found, note)]

    def cross_validate(name: str) -> Result:
        said = np.empty(len(windows), object)
        for kept, held in folds:
            if name in CLASSIFIERS:
                said[held] = _fit(name, recordings, windows[kept], true[kept], options.seed)[1](windows[held])
            else:
                others = [recordings[index] for index in np.unique(windows["recording"][kept])]
                models = bundle_with([fit_pose(others, seed=options.seed, sides=True)], options.models)
                labels = _served(recordings, windows[held], models)
                said[held] = ["texting" if label.startswith("texting") else label for label in labels]
        return {"said": said.tolist()}

    # Our own model is fitted again for each fold. Its settings change only when the bundle's model does.
    key = f"sides {options.models.require('pose').digest}"
    results = {"--pose sides": cache.value(key, partial(cross_validate, "ours"))}
    for name in track(CLASSIFIERS, "Fitting classifiers with sides"):
        results[name] = cache.value(f"sides {name}", partial(cross_validate, name))
    note = (
        f"{len(windows):,} windows of the {len(set(groups))} people whose sides are known, in {count} folds "
        "by person. Every row is fitted anew on each fold."
    )
    return _tables("Pose with sides", true, results, published.POSE_WITH_SIDES_ACCURACY, note)


def _fit(
    name: str, recordings: Sequence[Recording], train: Windows, labels: Labels, seed: int
) -> tuple[Any, Any]:
    """A classifier of the classes that have enough windows, and a function from windows to their labels."""
    width = ANGLE_FEATURES if name == ANGLES_ONLY else None
    enough = np.isin(labels, _common(labels))
    classes, codes = np.unique(labels[enough], return_inverse=True)
    people = _people(recordings, train[enough])
    classifier = fit_classifier(
        name.partition(",")[0], train["features"][enough, :width], codes, people, seed
    )
    return classifier, lambda windows: classes[classifier.predict(windows["features"][:, :width])].tolist()


def _measure(name: str, recordings: Sequence[Recording], train: Windows, test: Windows, seed: int) -> Result:
    classifier, judge = _fit(name, recordings, train, train["pose"], seed)
    examples = np.ascontiguousarray(test["features"][:, : classifier.n_features_in_])
    content = export_classifier(classifier, examples)
    time_us = microseconds(partial(open_session(content).run, ["probabilities"], {"input": examples[:1]}))
    return {"said": judge(test), "bytes": len(content), "us": time_us}


def _served(recordings: Sequence[Recording], windows: Windows, models: Bundle) -> list[str]:
    """The pose, with its side if any, that the engine last reported by the end of each window."""
    said = np.empty(len(windows), object)
    for index in track(np.unique(windows["recording"]).tolist(), "Running the engine"):
        events = runs.run(recordings[index], models).of_type("pose")
        labels = ["unknown", *("_".join(filter(None, (e["pose"], e.get("side")))) for e in events)]
        rows = windows["recording"] == index
        latest = np.searchsorted([event["t"] for event in events], windows["end_s"][rows] + 0.05)
        said[rows] = np.array(labels)[latest].tolist()
    return said.tolist()


def _tables(title: str, true: Labels, results: dict[str, Result], paper: float, note: str) -> list[Table]:
    """Every method's scores, and the confusion counts of the paper's own."""
    classes, rows = _ordered(true), []
    for name, result in results.items():
        right = np.array(result["said"]) == true
        rows.append(
            {
                "Method": name,
                **{label: number(right[true == label].mean()) for label in classes},
                "Accuracy": number(right.mean()),
                "Kappa": number(cohen_kappa_score(true, result["said"])) if len(classes) > 1 else "–",
                "Paper": f"{paper}%" if name == "forest" else "–",
                **(studies.cost(result) if "bytes" in result else {}),
            }
        )
    said = results["forest"]["said"]
    counts, answers = Counter(zip(true.tolist(), said, strict=True)), _ordered(np.append(true, said))
    matrix = [{"True, then answered": label, **{a: counts[label, a] for a in answers}} for label in classes]
    excerpt = Excerpt(
        "ours, the forests, the best and the worst",
        lambda row: row["Method"] not in CLASSIFIERS or row["Method"] == "forest",
        "Accuracy",
        ["Kappa", "kB", "µs"],
    )
    confusions = Table(f"{title}: confusion counts of the paper's forest", matrix, excerpt=FILE_ONLY)
    return [Table(title, rows, note, excerpt), confusions]


def _ordered(labels: Labels) -> list[str]:
    return sorted(set(labels.tolist()), key=lambda label: (POSES.index(label.partition("_")[0]), label))


def _common(labels: Labels) -> list[str]:
    return [label for label, count in Counter(labels.tolist()).items() if count >= MIN_EACH]


def _sided(windows: Windows) -> Labels:
    """The paper's seven classes: texting has no side."""
    return np.where(windows["pose"] == "texting", "texting", windows["pose"] + "_" + windows["side"])


def _people(recordings: Sequence[Recording], windows: Windows) -> Labels:
    return np.array([recording.person for recording in recordings], str)[windows["recording"]]
