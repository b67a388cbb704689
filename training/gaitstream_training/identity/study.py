"""The comparison of Peinado-Contreras and Munoz-Organero (doi:10.3390/s20236900), under two protocols."""

from collections.abc import Sequence
from functools import partial

from gaitstream.inference.bundle import open_session
from gaitstream_training.corpus.recordings import Recording
from gaitstream_training.fitting.export import INPUT
from gaitstream_training.identity.closed_set import EPOCHS
from gaitstream_training.identity.protocols import SENSORS, Walkers
from gaitstream_training.scoring.estimates import estimate
from gaitstream_training.scoring.studies import Cache, Options, Result, cost, microseconds
from gaitstream_training.scoring.tables import Table

_PUBLISHED = {"acceleration": "95.85%", "gyroscope": "93.55%", "both": "97.95%"}
"""Their table 4: 17 people of other data, under the random split."""


def run(recordings: Sequence[Recording], options: Options) -> list[Table]:
    """Train the closed-set LSTM for each choice of sensors under each protocol."""
    walkers = Walkers(recordings, options.seed)
    cache = Cache(options.cache, "identity", recordings, options.seed, EPOCHS)
    rows = []
    for sensors in SENSORS if walkers.has_gyro else ["acceleration"]:
        results = {
            protocol: cache.value(f"{protocol}, {sensors}", partial(_measure, walkers, protocol, sensors))
            for protocol in walkers.held_out
        }
        cells = {p: estimate(zip(walkers.names, r["counts"], strict=True)).text() for p, r in results.items()}
        row = {"Sensors": sensors, "Paper": _PUBLISHED[sensors], "Random split": cells["random"]}
        rows.append({**row, "Trials held out": cells.get("trials", "–"), **cost(results["random"])})
    return [
        Table(
            f"Closed-set accuracy among {len(walkers.names)} people of {walkers.source}",
            rows,
            f"{len(walkers.inputs)} windows of 3 s, which overlap by half. The random split tests on 30% of "
            "them, as the paper does. The other tests on each person's second longest recording and trains "
            "on the rest. Brackets are 95% intervals from resampling people. µs is the time for one window.",
        )
    ]


def _measure(walkers: Walkers, protocol: str, sensors: str) -> Result:
    onnx, counts = walkers.run(protocol, sensors)
    session = open_session(onnx)
    cost_us = microseconds(lambda: session.run(None, {INPUT: walkers.inputs[:1]}))
    return {"counts": counts.tolist(), "bytes": len(onnx), "us": cost_us}
