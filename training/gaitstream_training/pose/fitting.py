"""Fit the forest that tells how the phone is carried."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation
from sklearn.ensemble import RandomForestClassifier

from gaitstream.dsp.posture import FEATURES, POSE_TICKS, STRIDE_TICKS, posture
from gaitstream.events import POSES
from gaitstream.gait.pose import new_features
from gaitstream.gait.surroundings import BRIGHT_LUX
from gaitstream_training.corpus.recordings import MIN_RATE_HZ, NOT_GAIT, MissingLabelsError, Recording
from gaitstream_training.fitting.bundles import Fitted
from gaitstream_training.fitting.export import export_classifier
from gaitstream_training.fitting.sampler import (
    Span,
    draw,
    evened,
    random_clip,
    read_spans,
    recordings_of,
    served_windows,
)
from gaitstream_training.fitting.variation import Motion, vary
from gaitstream_training.progress import track

MAX_CLIPS = 12_000
UNFIT_SOURCES = ("sle", "dsads", "seglearn_watch")
"""The first had gravity added afterwards and the others are not phones, so their axes tell no pose."""
_CLIP_TICKS = 700
_CLIP_WINDOWS = 6
_BORROWED = 0.5
_AT_REST = ("texting", "calling")
_ANY_GRIP = {"swinging": 0.5, "pocket": 0.1, "other": 0.15}
_TILT_RAD = {"texting": 0.15, "calling": 0.2, "swinging": 0.25, "pocket": 0.2, "other": 0.25}
_SHARES = {"texting": 1.0, "calling": 1.0, "swinging": 1.0, "pocket": 1.6, "other": 0.8}


def reported_pose(label: str) -> str:
    """The pose that the engine should report for a corpus label; unknown stays unknown."""
    return label if label in POSES or not label else "other"


def fit_pose(recordings: Sequence[Recording], *, seed: int = 0, sides: bool = False) -> Fitted:
    """The `pose` model. With `sides`, poses whose side the corpus knows are split into left and right."""
    spans = pose_spans(recordings)
    if len({span.pose for span in spans}) < 2 or (sides and not any(span.recording.side for span in spans)):
        found = sorted({f"{span.pose} {span.recording.side}".strip() for span in spans})
        raise MissingLabelsError(
            "The pose model needs at least two of "
            f"{', '.join(POSES)}{', some with a side' if sides else ''}. The train split has: "
            f"{', '.join(found) or 'no pose labels'}."
        )
    features, labels = make_examples(spans, np.random.default_rng(seed), sides=sides)
    forest = fit_forest(features, labels, seed, sides=sides)
    used = recordings_of(spans)
    return Fitted(
        role="pose",
        kind="forest",
        labels=forest.classes_.tolist(),
        files={"pose.onnx": export_classifier(forest, features)},
        inputs={"input": f"(batch, {len(FEATURES)}): the features named in the settings"},
        settings={"features": list(FEATURES), "bright_odds": _bright_odds(used)},
        recordings=used,
        purpose="Tells every 0.6 s how the phone is carried. A bag, an armband or a shirt pocket is `other`.",
        method=(
            f"A random forest of {forest.n_estimators} trees on pitch and roll over 0.6 s and on movement "
            "over 1.8 s, fitted on clips that were mirrored, tilted, re-paced and re-sampled. Bright light "
            "lowers the odds of a pocket by a fitted factor; darkness changes nothing. Proximity enters by "
            "a fixed rule."
        ),
        limits=(
            "Few people made the calls in the data. A bag or a shirt pocket is often taken for a pocket. "
            "At rest only the angle is known, so a phone face up on a table reads as texting. The "
            "proximity rule is not validated on real data."
            + (" Of the sides, only a swinging hand's is better than chance." if sides else "")
        ),
    )


def pose_spans(recordings: Sequence[Recording]) -> list[Span]:
    """The engine's signal wherever a phone's pose is labelled."""
    # Shaking and exercises are filed under the pose `other`, but are no way of carrying a phone.
    carried = [r for r in recordings if r.pose and not (r.activity in NOT_GAIT and r.pose == "other")]
    spans = read_spans(carried, "Reading poses", without=UNFIT_SOURCES, min_hz=0)
    runs = (run for span in spans for run in span.runs(2 * STRIDE_TICKS + 1, pose=span.labels["pose"]))
    return [run._replace(pose=reported_pose(run.pose)) for run in runs if run.pose]


def make_examples(
    spans: Sequence[Span], rng: Generator, *, sides: bool = False
) -> tuple[NDArray[np.float32], NDArray[np.str_]]:
    """Features of varied clips, computed by the engine, and their labels."""
    clips = min(MAX_CLIPS, 8 * sum(len(span.signal) for span in spans) // _CLIP_TICKS + 50)
    sided = {span.pose for span in spans if sides and span.recording.side in ("left", "right")}
    spans = [span for span in spans if span.pose not in sided or span.recording.side in ("left", "right")]
    steady = [span for span in spans if span.pose == "texting" and span.recording.rate_hz >= MIN_RATE_HZ]
    rows, labels, drawn = [], [], draw(spans, _chances(spans), rng)
    for _ in track(range(clips), "Varying poses"):
        span, mirrored = next(drawn), rng.random() < 0.5
        motion = _clip(span, rng)
        if span.pose == "calling" and steady and rng.random() < _BORROWED:
            motion = _at_angle_of(motion, _clip(steady[rng.integers(len(steady))], rng), rng)
        if span.pose in _AT_REST and rng.random() < 0.15:  # nearly all hand-held recordings are of walking
            motion = motion.calmed(rng.uniform(0.02, 0.12))
        motion = _turned(motion, span, rng)
        motion = motion.mirrored() if mirrored else motion
        label = span.pose
        if span.pose in sided:
            label += "_left" if (span.recording.side == "left") != mirrored else "_right"
        # The last windows only, by when the engine has found which way is up.
        ends = range(len(motion), STRIDE_TICKS, -POSE_TICKS)[:_CLIP_WINDOWS]
        for window in served_windows(vary(motion, rng, no_gyro=0.2), ends):
            features = new_features()
            posture(window, len(window), features)
            rows.append(features[0])
            labels.append(label)
    return np.array(rows), np.array(labels)


def fit_forest(
    features: NDArray[np.float32], labels: NDArray[np.str_], seed: int, *, sides: bool = False
) -> RandomForestClassifier:
    """Small enough to stay in the processor's cache."""
    if not sides:
        features = features.copy()
        features[:, FEATURES.index("up_x")] = 0
    forest = RandomForestClassifier(
        40, max_leaf_nodes=300, min_samples_leaf=5, max_samples=0.5, random_state=seed
    )
    return forest.fit(features, labels)


def _chances(spans: Sequence[Span]) -> NDArray[np.float64]:
    """Each pose gets its share; within it, each person counts by the root of their time."""
    kinds = [(span.pose, span.recording.person, span.recording.activity in NOT_GAIT) for span in spans]
    chances = evened([len(span.signal) for span in spans], kinds, 0.6)
    chances *= [
        0.3 if s.recording.rate_hz < MIN_RATE_HZ or s.recording.activity in NOT_GAIT else 1 for s in spans
    ]
    poses = [span.pose for span in spans]
    return evened(chances, poses) * [_SHARES[pose] for pose in poses]


def _clip(span: Span, rng: Generator) -> Motion:
    tempo = float(np.exp(rng.uniform(-0.35, 0.35)))
    motion = random_clip(span, _CLIP_TICKS, tempo, rng).motion
    return motion.amplified(tempo**1.5 * rng.lognormal(0, 0.25)).coloured(rng, 0.15)


def _at_angle_of(call: Motion, steady: Motion, rng: Generator) -> Motion:
    """The calls in the data are few and slow.

    Any steady hand, held at a call's angle, lends them its pace.
    """
    up = call.vectors[:, 1].mean(axis=0)
    tilt = Rotation.align_vectors([up], [steady.vectors[:, 1].mean(axis=0)])[0]
    return steady.turned(Rotation.from_rotvec(up / np.linalg.norm(up) * rng.uniform(0, 2 * np.pi)) * tilt)


def _turned(motion: Motion, span: Span, rng: Generator) -> Motion:
    turn = Rotation.from_rotvec(rng.normal(0, _TILT_RAD[span.pose], 3))
    if span.recording.rate_hz >= MIN_RATE_HZ and rng.random() < _ANY_GRIP.get(span.pose, 0):
        turn *= Rotation.from_euler("yz", [rng.normal(0, 0.4), rng.uniform(0, 2 * np.pi)])
    if span.pose in ("pocket", "other"):  # either end first, and the screen either way
        turn *= Rotation.from_rotvec(np.pi * np.vstack([np.eye(3), np.zeros(3)])[rng.integers(4)])
    return motion.turned(turn)


def _bright_odds(recordings: Sequence[Recording]) -> dict[str, float]:
    """How much rarer bright light is in a pocket than out of one."""
    bright: dict[bool, list[float]] = {True: [], False: []}
    for recording in recordings:
        if len(light := recording.load().samples.light):
            bright[recording.pose == "pocket"].append(float(np.mean(light[:, 1] >= BRIGHT_LUX)))
    if not bright[True] or not any(bright[False]):
        return {}
    return {"pocket": round(float(np.clip(np.mean(bright[True]) / np.mean(bright[False]), 0.05, 1)), 3)}
