import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dtw import dtw
from gaitstream.dsp.dtw import subsequence_distances


def reference_distance(reference, query):
    options = {"step_pattern": "asymmetric", "open_begin": True, "open_end": True, "distance_only": True}
    return dtw(query.astype(float), reference.astype(float), **options).distance


@given(st.integers(1, 260), st.integers(1, 130), st.integers(0, 1000))
def test_agrees_with_dtw_python_at_any_length(length, query_length, seed):
    rng = np.random.default_rng(seed)
    references = rng.normal(size=(2, length)).astype(np.float32)
    queries = rng.normal(size=(2, query_length)).astype(np.float32)
    expected = [[reference_distance(reference, query) for query in queries] for reference in references]
    np.testing.assert_allclose(subsequence_distances(references, queries), expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    ("ticks", "found"),
    [
        (np.arange(0, 125), True),
        (np.arange(125, 250), True),
        (np.arange(0, 250, 2), True),
        (np.arange(60, 100).repeat(3), True),
        (np.arange(0, 250, 3), False),
        (np.arange(124, -1, -1), False),
    ],
    ids=["start", "end", "twice as fast", "slower", "three times as fast", "backwards"],
)
def test_finds_a_piece_of_the_reference_within_the_step_pattern(ticks, found):
    reference = np.random.default_rng(0).normal(size=(1, 250)).astype(np.float32)
    assert (subsequence_distances(reference, reference[:, ticks].copy())[0, 0] == 0) == found
