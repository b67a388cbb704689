"""What identity adds to the engine, with galleries of up to 10,000 templates.

Run with `python -m benchmarks identity`. The walk is simulated and the other templates are random, which
makes no difference to the time.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.machine import best_cpu_s
from gaitstream.gait.identity import Gallery, Template, enrol, identify
from gaitstream.gait.tracker import Tracker
from gaitstream.samples import Samples
from gaitstream_client.simulate import simulate_walk

SIZES = (1, 100, 10_000)
STREAM_S = 60.0


def main(quick: bool = False) -> None:
    """Print the table, and fail if the walker is not found."""
    template = enrol([simulate_walk(40).samples])
    probe, walk = (simulate_walk(duration_s, rest_s=0, seed=1).samples for duration_s in (10, STREAM_S))
    rounds = 3 if quick else 15
    plain_s, _ = best_cpu_s(partial(_stream, walk, None), rounds)
    print("| Templates | Identify a 10 s walk, ms | Added to each live window, ms | Load the gallery, ms |")
    print("|---|---|---|---|")
    for size in SIZES:
        templates = [("walker", template), *_others(template, size - 1)]
        gallery = Gallery(templates)
        if identify([probe], gallery)["walker"] != "walker":
            raise SystemExit(f"The walker was not found among {size} templates.")
        identify_s, _ = best_cpu_s(partial(identify, [probe], gallery), rounds)
        window_s = (best_cpu_s(partial(_stream, walk, gallery), rounds)[0] - plain_s) / (STREAM_S / 1.25)
        load_s, _ = best_cpu_s(partial(Gallery, templates), rounds=3)
        print(f"| {size:,} | {identify_s * 1e3:.1f} | {window_s * 1e3:.2f} | {load_s * 1e3:.1f} |")


def _others(template: Template, count: int) -> list[tuple[str, Template]]:
    views = np.random.default_rng(0).standard_normal((count, *template.views.shape), np.float32)
    views /= np.linalg.norm(views, axis=2, keepdims=True)
    return [(f"other {i}", replace(template, views=own)) for i, own in enumerate(views)]


def _stream(walk: Samples, gallery: Gallery | None) -> None:
    Tracker(gallery=gallery).feed(walk)
