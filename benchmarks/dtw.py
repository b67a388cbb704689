"""Subsequence DTW against dtw-python, on the paper's shapes: a query of 125 samples in a window of 250.

Run with `python -m benchmarks dtw`.
"""

import numpy as np

from benchmarks.machine import best_cpu_s
from dtw import dtw
from gaitstream.dsp.dtw import subsequence_distances

PAIRS = 200
ROUNDS = 5


def main() -> None:
    """Print the cost of a distance in each, and fail if they disagree."""
    random = np.random.default_rng(0)
    references = random.normal(size=(PAIRS, 1, 250)).cumsum(axis=2).astype(np.float32)
    queries = random.normal(size=(PAIRS, 1, 125)).cumsum(axis=2).astype(np.float32)
    pairs = list(zip(references, queries, strict=True))

    def ours() -> list[float]:
        return [subsequence_distances(reference, query)[0, 0] for reference, query in pairs]

    def theirs() -> list[float]:
        options = {"step_pattern": "asymmetric", "open_begin": True, "open_end": True, "distance_only": True}
        return [dtw(query[0], reference[0], **options).distance for reference, query in pairs]

    np.testing.assert_allclose(ours(), theirs(), rtol=1e-4)
    ours_us, theirs_us = (best_cpu_s(run, ROUNDS)[0] / PAIRS * 1e6 for run in (ours, theirs))
    print(
        f"One comparison takes {ours_us:.1f} µs in gaitstream and {theirs_us:.0f} µs in dtw-python, "
        f"which is {theirs_us / ours_us:.0f} times as long."
    )
