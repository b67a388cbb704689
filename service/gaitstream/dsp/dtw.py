"""Subsequence dynamic time warping, as Casado et al. use it (doi:10.3390/s20041189, section 4.2)."""

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.compiled import kernel

Series = NDArray[np.float32]

_BLOCK = 64


@kernel
def subsequence_distances(references: Series, queries: Series) -> Series:
    """(references, queries): the cost of the best match of each whole query inside each reference.

    Both arguments hold one finite series a row. The cost is the sum of absolute differences along the path,
    which may begin and end anywhere in the reference. The step pattern is the asymmetric one: each sample
    of the query is used once, while the reference advances by 0, 1 or 2.
    """
    length = references.shape[1]
    distances = np.empty((len(references), len(queries)), np.float32)
    # Padding to whole vectors saves a scalar tail on every row; no path goes on to an infinite cost.
    reference = np.full(-(-length // _BLOCK) * _BLOCK, np.inf, np.float32)
    # Two cells of infinity before each row spare the inner loop a test for the edge.
    even = np.full(len(reference) + 2, np.inf, np.float32)
    odd = np.full(len(reference) + 2, np.inf, np.float32)
    for r in range(len(references)):
        reference[:length] = references[r]
        for q in range(len(queries)):
            even[2:] = 0
            for i in range(0, queries.shape[1] - 1, 2):
                _next_row(even, odd, reference, queries[q, i])
                _next_row(odd, even, reference, queries[q, i + 1])
            last = even
            if queries.shape[1] % 2:
                _next_row(even, odd, reference, queries[q, -1])
                last = odd
            best = np.float32(np.inf)
            for j in range(length):
                best = min(best, last[j + 2])
            distances[r, q] = best
    return distances


@kernel
def _next_row(before: Series, row: Series, reference: Series, value: np.float32) -> None:
    """No cell depends on another of its own row, so this loop compiles to vector instructions."""
    for j in range(len(reference)):
        row[j + 2] = abs(reference[j] - value) + min(before[j], before[j + 1], before[j + 2])
