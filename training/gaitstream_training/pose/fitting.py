"""Fit the small network that tells how the phone is carried."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation
from sklearn.ensemble import RandomForestClassifier
from torch import Tensor, nn

from gaitstream.dsp.front import trace
from gaitstream.dsp.posture import ALL_FEATURES, POSE_TICKS, STRIDE_TICKS, SWAY_TICKS, posture, with_sway
from gaitstream.events import POSES
from gaitstream.gait.pose import new_features
from gaitstream.gait.surroundings import BRIGHT_LUX
from gaitstream_training.corpus.recordings import MIN_RATE_HZ, NOT_GAIT, MissingLabelsError, Recording
from gaitstream_training.fitting.bundles import Fitted
from gaitstream_training.fitting.export import export_classifier, export_network
from gaitstream_training.fitting.loop import Optimiser, epochs, train_network
from gaitstream_training.fitting.sampler import (
    Span,
    draw,
    evened,
    random_clip,
    read_spans,
    recordings_of,
)
from gaitstream_training.fitting.variation import Motion, random_shear, vary
from gaitstream_training.progress import track
from gaitstream_training.scoring.sources import NOT_PHONES

MAX_CLIPS = 24_000
MAX_STEPS = 4_000
UNFIT_SOURCES = ("sle", "dsads", "seglearn_watch")
"""The first had gravity added afterwards and the others are not phones, so their axes tell no pose."""
_CLIP_TICKS = 700
_CLIP_WINDOWS = 4
_HOP_TICKS = 100
_BORROWED = 0.5
_SLOWED = 0.3
_RESHAPED = 0.5
_AT_REST = ("texting", "calling")
_ANY_GRIP = {"swinging": 0.5, "pocket": 0.1, "bag": 0.3, "waist": 0.05, "other": 0.15}
_LANDSCAPE = {"waist": 0.65, "chest": 0.2, "bag": 0.35}
_TILT_RAD = {"texting": 0.15, "calling": 0.2, "swinging": 0.25, "pocket": 0.2, "other": 0.18}
_SHARES = {"texting": 0.8, "calling": 1.3, "swinging": 1.4, "pocket": 2.8, "waist": 1.0, "bag": 0.4}
_OTHER_SHARE = 0.2
"""Of each further place that is reported as `other`."""
_MOVING_MPS2 = 0.15
_BATCH = 256
_ANGLES = ALL_FEATURES.index("up_z") + 1
_ANGLE_NOISE, _MOTION_NOISE = 0.05, 0.35
"""Added in training, in standard deviations, so that no verdict hangs on the fine detail of one source."""
_SPREAD = ALL_FEATURES.index("vertical_spread_mps2")


def reported_pose(label: str) -> str:
    """The pose that the engine should report for a corpus label; unknown stays unknown."""
    return label if label in POSES or not label else "other"


def fit_pose(
    recordings: Sequence[Recording], *, seed: int = 0, sides: bool = False, forest: bool = False
) -> Fitted:
    """A network, or else a forest. With `sides`, poses whose side is known are split into left and right."""
    spans = pose_spans(recordings)
    if len({reported_pose(span.pose) for span in spans}) < 2 or (
        sides and not any(span.recording.side for span in spans)
    ):
        found = sorted({f"{reported_pose(span.pose)} {span.recording.side}".strip() for span in spans})
        raise MissingLabelsError(
            "The pose model needs at least two of "
            f"{', '.join(POSES)}{', some with a side' if sides else ''}. The train split has: "
            f"{', '.join(found) or 'no pose labels'}."
        )
    features, labels = make_examples(spans, np.random.default_rng(seed), sides=sides)
    classes, targets = np.unique(labels, return_inverse=True)
    if forest:
        trees = RandomForestClassifier(
            40, max_leaf_nodes=300, min_samples_leaf=5, max_samples=0.3, random_state=seed
        )
        content = export_classifier(trees.fit(features, targets), features)
    else:
        content = export_network(fit_network(features, targets, seed, sides=sides), features)
    used = recordings_of(spans)
    return Fitted(
        role="pose",
        kind="forest" if forest else "network",
        labels=classes.tolist(),
        files={"pose.onnx": content},
        inputs={"input": f"(batch, {len(ALL_FEATURES)}): the features named in the settings"},
        settings={"features": list(ALL_FEATURES), "bright_odds": _bright_odds(used)},
        recordings=used,
        purpose=(
            "Tells every 0.6 s how the phone is carried. A belt, a bag, an armband or a shirt pocket is "
            "`other`."
        ),
        method=(
            f"A {'random forest' if forest else 'network with two hidden layers'} "
            "on pitch and roll over 0.6 s, on movement over 1.8 s, and on "
            "how acceleration and rotation repeat from step to step over 3.6 s. It was fitted on clips that "
            "were mirrored, tilted, reshaped, re-sampled, and slowed and shortened in every pose; body "
            "sensors were turned to the angles of a phone. Bright light lowers the odds of a pocket by a "
            "fitted factor; darkness changes nothing. Proximity enters by a fixed rule."
        ),
        limits=(
            "Few people made the calls, swung a phone or carried a bag in the data, and the belts are body "
            "sensors. A bag is often taken for a pocket. A pocket that moves with the trunk and not the "
            "thigh reads as `other`, as may a slow walk or one without a gyroscope. Slow walks with a phone "
            "were mostly made from faster ones. At rest only the angle is known, so a phone face up on a "
            "table reads as texting, and one on a belt is not `other` until its wearer walks. The proximity "
            "rule is not validated on real data."
            + (" Of the sides, only a swinging hand's is better than chance." if sides else "")
        ),
    )


def pose_spans(recordings: Sequence[Recording]) -> list[Span]:
    """The engine's signal wherever a way of carrying a phone is labelled, under the corpus's label."""
    # Shaking and exercises are filed under the pose `other`, and so are sensors strapped to a thigh.
    carried = [
        r
        for r in recordings
        if r.pose and not (r.pose == "other" and (r.activity in NOT_GAIT or r.dataset in NOT_PHONES))
    ]
    runs: list[Span] = []
    for span in read_spans(carried, "Reading poses", without=UNFIT_SOURCES, min_hz=0):
        # Only a walk tells a belt from a pocket. An upright phone at rest is left to the likelier pocket.
        pose = span.labels["pose"]
        known = np.isin(pose, POSES[:4]) | ~np.isin(span.labels["activity"], NOT_GAIT)
        runs += span.runs(2 * STRIDE_TICKS + 1, pose=np.where(known, pose, ""))
    return [run for run in runs if run.pose]


def make_examples(
    spans: Sequence[Span], rng: Generator, *, sides: bool = False
) -> tuple[NDArray[np.float32], NDArray[np.str_]]:
    """Features of varied clips, computed by the engine, and their labels."""
    rows, labels = [], []
    clips = min(MAX_CLIPS, 8 * sum(len(span.signal) for span in spans) // _CLIP_TICKS + 50)
    sided = {reported_pose(s.pose) for s in spans if sides and s.recording.side in ("left", "right")}
    spans = [s for s in spans if reported_pose(s.pose) not in sided or s.recording.side in ("left", "right")]
    steady = [span for span in spans if span.pose == "texting" and span.recording.rate_hz >= MIN_RATE_HZ]
    drawn = draw(spans, _chances(spans), rng)
    for _ in track(range(clips), "Varying poses"):
        span, mirrored = next(drawn), rng.random() < 0.5
        motion, label = _clip(span, rng), reported_pose(span.pose)
        if span.pose == "calling" and steady and rng.random() < _BORROWED:
            motion = _at_angle_of(motion, _clip(steady[rng.integers(len(steady))], rng), rng)
        if span.pose in _AT_REST and rng.random() < 0.15:  # nearly all hand-held recordings are of walking
            motion = motion.calmed(rng.uniform(0.02, 0.12))
        if rng.random() < _RESHAPED:
            motion = _reshaped(motion, rng)
        motion = motion.turned(_grip(span, rng) * _as_phone(span, motion, rng))
        motion = motion.mirrored() if mirrored else motion
        needs_motion = label == "other"
        if label in sided:
            label += "_left" if (span.recording.side == "left") != mirrored else "_right"
        for _, signal in trace(vary(motion, rng, no_gyro=0.35))[:1]:
            # The last windows, by when the engine has found which way is up, and one as a stream begins.
            ends = [*range(len(signal), STRIDE_TICKS, -_HOP_TICKS)[:_CLIP_WINDOWS]]
            ends.append(min(POSE_TICKS * int(rng.integers(2 if needs_motion else 1, 6)), len(signal)))
            for end in ends:
                window, features = signal[max(end - SWAY_TICKS, 0) : end], new_features()
                posture(window, len(window), features)
                if not needs_motion or features[0, _SPREAD] > _MOVING_MPS2:
                    rows.append(with_sway(window, len(window), features)[0])
                    labels.append(label)
    return np.array(rows), np.array(labels)


def fit_network(
    features: NDArray[np.float32], targets: NDArray[np.intp], seed: int, *, sides: bool = False
) -> nn.Module:
    """From features as the engine computes them to the probability of each class number."""
    torch.manual_seed(seed)
    inputs, classes = torch.from_numpy(features), torch.from_numpy(targets)
    mean, scale = inputs.mean(dim=0), 1 / inputs.std(dim=0).clamp(min=0.01)
    if not sides:
        scale[ALL_FEATURES.index("up_x")] = 0
    inputs = (inputs - mean) * scale
    noise = torch.where(torch.arange(len(mean)) < _ANGLES, _ANGLE_NOISE, _MOTION_NOISE)
    first = nn.Linear(len(mean), 128)
    network = nn.Sequential(
        first, nn.ReLU(), nn.Linear(128, 64), nn.ReLU(), nn.Linear(64, int(targets.max()) + 1)
    )

    def loss(rows: Tensor) -> Tensor:
        scores = network(inputs[rows] + noise * torch.randn(len(rows), len(noise)))
        # Smoothed labels leave light and proximity some doubt to work on.
        return nn.functional.cross_entropy(scores, classes[rows], label_smoothing=0.02)

    steps = min(MAX_STEPS, 200 + 10 * len(inputs) // _BATCH)
    settings = Optimiser(5e-3, max_gradient=None, half_precision=False)
    train_network(network, loss, epochs(len(inputs), _BATCH), steps, "Learning poses", settings)
    with torch.no_grad():  # the first layer takes over the scaling, which then costs nothing to serve
        first.weight *= scale
        first.bias.sub_(first.weight @ mean)
    return nn.Sequential(network, nn.Softmax(dim=1)).eval()


def _chances(spans: Sequence[Span]) -> NDArray[np.float64]:
    """Each place gets its share. Within it a person counts by a root of their time, and a source likewise."""
    kinds = [(span.pose, span.recording.person, span.recording.activity in NOT_GAIT) for span in spans]
    chances = evened([len(span.signal) for span in spans], kinds, 0.6)
    chances = evened(chances, [(span.pose, span.recording.dataset) for span in spans], 0.5)
    chances *= [
        0.3 if s.recording.rate_hz < MIN_RATE_HZ or s.recording.activity in NOT_GAIT else 1 for s in spans
    ]
    poses = [span.pose for span in spans]
    return evened(chances, poses) * [_SHARES.get(pose, _OTHER_SHARE) for pose in poses]


def _clip(span: Span, rng: Generator) -> Motion:
    """The only slow walkers in the data wore a belt, so every pose is lent their pace and short steps."""
    if span.recording.rate_hz >= MIN_RATE_HZ and rng.random() < _SLOWED:
        tempo = rng.uniform(0.5, 0.95)
        motion = random_clip(span, _CLIP_TICKS, tempo, rng).motion.amplified(tempo)
        return motion.shortened(rng.uniform(0.35, 0.9), rng.uniform(0.7, 1.4)).coloured(rng, 0.15)
    tempo = float(np.exp(rng.uniform(-0.35, 0.35)))
    motion = random_clip(span, _CLIP_TICKS, tempo, rng).motion
    return motion.amplified(tempo**1.5 * rng.lognormal(0, 0.25)).coloured(rng, 0.15)


def _reshaped(motion: Motion, rng: Generator) -> Motion:
    """As another body might move, so that the few sources of each place are not learnt by heart."""
    return motion.sheared(random_shear(0.15, rng)).echoed(rng.uniform(-0.3, 0.4), int(rng.integers(3, 15)))


def _at_angle_of(call: Motion, steady: Motion, rng: Generator) -> Motion:
    """The calls in the data are few and slow.

    Any steady hand, held at a call's angle, lends them its pace.
    """
    up = call.vectors[:, 1].mean(axis=0)
    tilt = Rotation.align_vectors([up], [steady.vectors[:, 1].mean(axis=0)])[0]
    return steady.turned(Rotation.from_rotvec(up / np.linalg.norm(up) * rng.uniform(0, 2 * np.pi)) * tilt)


def _as_phone(span: Span, motion: Motion, rng: Generator) -> Rotation:
    """Turns a sensor with arbitrary axes to where a phone's would be: upright, or tipped back to be read."""
    if span.recording.dataset not in NOT_PHONES or span.pose in ("calling", "swinging"):
        return Rotation.identity()
    pitch_rad = rng.uniform(0.1, 0.7) if span.pose == "texting" else np.pi / 2
    wanted = np.array([0, np.sin(pitch_rad), np.cos(pitch_rad)])
    level = Rotation.align_vectors([wanted], [motion.vectors[:, 1].mean(axis=0)])[0]
    return Rotation.from_rotvec(wanted * rng.uniform(0, 2 * np.pi)) * level


def _grip(span: Span, rng: Generator) -> Rotation:
    """Another way in which a phone could sit in the same place."""
    pose = reported_pose(span.pose)
    turn = Rotation.from_rotvec(rng.normal(0, _TILT_RAD[pose], 3))
    if span.recording.rate_hz >= MIN_RATE_HZ and rng.random() < _ANY_GRIP.get(span.pose, 0):
        turn *= Rotation.from_euler("yz", [rng.normal(0, 0.4), rng.uniform(0, 2 * np.pi)])
    if pose in ("pocket", "other"):  # either end first, and the screen either way
        turn *= Rotation.from_rotvec(np.pi * np.vstack([np.eye(3), np.zeros(3)])[rng.integers(4)])
    if rng.random() < _LANDSCAPE.get(span.pose, 0):
        turn *= Rotation.from_rotvec([0, 0, np.pi / 2])
    return turn


def _bright_odds(recordings: Sequence[Recording]) -> dict[str, float]:
    """How much rarer bright light is in a pocket than out of one."""
    bright: dict[bool, list[float]] = {True: [], False: []}
    for recording in recordings:
        if len(light := recording.load().samples.light):
            bright[recording.pose == "pocket"].append(float(np.mean(light[:, 1] >= BRIGHT_LUX)))
    if not bright[True] or not any(bright[False]):
        return {}
    return {"pocket": round(float(np.clip(np.mean(bright[True]) / np.mean(bright[False]), 0.05, 1)), 3)}
