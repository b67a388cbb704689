"""The `identity` model of a bundle."""

from collections.abc import Sequence

import numpy as np

from gaitstream.dsp.body import body_motion
from gaitstream.gait.identity.closed_set import CLOSED_SET
from gaitstream.gait.identity.encoder import ENCODER
from gaitstream.gait.window import CONTEXT_TICKS
from gaitstream.inference.bundle import Bundle
from gaitstream_training.corpus.recordings import MissingLabelsError, Recording
from gaitstream_training.fitting.bundles import Fitted, check_choice
from gaitstream_training.fitting.export import export_network
from gaitstream_training.fitting.sampler import Span, recordings_of
from gaitstream_training.identity.closed_set import fit_closed_set, paper_windows
from gaitstream_training.identity.encoder import KEPT, SIDED, Encoder
from gaitstream_training.identity.features import HARMONICS
from gaitstream_training.identity.spans import gait_spans
from gaitstream_training.identity.strangers import stranger_settings
from gaitstream_training.identity.walks import draw_walks

DEFAULT = "encoder"
METHODS = (DEFAULT, "closed-set")
_LIMITS = (
    "Gait changes with shoes, surface, load, pace and health, and with where the phone is carried. This is "
    "no login factor, and was not tested against imitation or replay."
)


def fit_identity(
    recordings: Sequence[Recording], models: Bundle, *, name: str = DEFAULT, seed: int = 0
) -> Fitted:
    """Fit one of METHODS. Both learn from labelled gait alone, so neither depends on `models`."""
    check_choice("identity method", name, METHODS)
    spans = gait_spans(recordings)
    return _encoder(spans, seed) if name == DEFAULT else _closed_set(spans, seed)


def level_walkers(spans: Sequence[Span], needed: int) -> list[Span]:
    """The spans of level walking, which must come from at least `needed` people."""
    level = [span for span in spans if span.activity == "level"]
    if len(people := sorted({span.recording.person for span in level})) < needed:
        raise MissingLabelsError(
            f"Identity needs walking labelled 'level' from {needed} or more subjects. The corpus has it "
            f"from: {', '.join(people) or 'nobody'}. Its gaits: "
            f"{', '.join(sorted({s.activity for s in spans})) or 'none'}."
        )
    return level


def _encoder(spans: list[Span], seed: int) -> Fitted:
    level_walkers(spans, 4)
    rng = np.random.default_rng(seed)
    walks = draw_walks(spans, rng)
    settings = {"size": KEPT + SIDED, "sided": SIDED} | stranger_settings(walks, rng)
    examples = [body_motion(span.signal[:CONTEXT_TICKS], i % 2 > 0) for i, span in enumerate(spans)]
    return Fitted(
        role="identity",
        kind=ENCODER,
        files={"identity.onnx": export_network(Encoder(walks), np.concatenate(examples), ["embedding"])},
        inputs={"input": "(batch, 8, 200): 4 s of gaitstream.dsp.body.body_motion"},
        settings=settings,
        recordings=recordings_of(walks.spans),
        purpose="Turns 4 s of walking into a vector, so that people can be enrolled without retraining.",
        method=f"Strengths and relative phases of six axes at {HARMONICS} harmonics of the stride and in "
        "fixed bands, projected by a linear discriminant. That is fitted to recorded walks and to the same "
        "at another pace, with another phone and shifted on the body. A walk and its mirror image score "
        "alike. The threshold comes from projections that were fitted without the people they scored.",
        limits=_LIMITS,
    )


def _closed_set(spans: list[Span], seed: int) -> Fitted:
    spans = level_walkers(spans, 2)
    people = {span.recording.person: span.recording.subject for span in spans}
    plain = len(set(people.values())) == len(people) and all(people.values())
    names = [span.recording.subject if plain else span.recording.person for span in spans]
    labels, numbers = np.unique(names, return_inverse=True)
    windows = paper_windows(spans)
    network = fit_closed_set(windows.inputs, numbers[windows.span], seed, drop_gyro=0.2)
    return Fitted(
        role="identity",
        kind=CLOSED_SET,
        labels=labels.tolist(),
        files={"identity.onnx": export_network(network, windows.inputs)},
        inputs={"input": "(batch, 150, 2): 3 s of gaitstream.dsp.body.vertical_motion"},
        settings={"threshold": 0.5},
        recordings=recordings_of(spans),
        purpose="Names the walker among the people that it was trained on. Its weights are biometric data.",
        method="The two-layer LSTM of Peinado-Contreras and Munoz-Organero (doi:10.3390/s20236900).",
        limits=f"It cannot enrol, and usually names a stranger after whoever walks most alike. {_LIMITS}",
    )
