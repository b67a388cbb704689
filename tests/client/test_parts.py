import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaitstream import Samples
from gaitstream.errors import InputError
from gaitstream_client.address import stream_url
from gaitstream_client.outbox import MAX_FRAME_ROWS, Outbox, sendable_frames


def rows_at(times_s):
    return np.column_stack([times_s, *[np.arange(len(times_s), dtype=float)] * 3])


@pytest.mark.parametrize(
    ("typed", "url"),
    [
        ("http://127.0.0.1:8000", "ws://127.0.0.1:8000/v1/stream"),
        ("localhost:8000/", "ws://localhost:8000/v1/stream"),
        ("https://gait.example/api/", "wss://gait.example/api/v1/stream"),
        ("wss://gait.example/v1/stream", "wss://gait.example/v1/stream"),
        ("https://gait.example/#token=gst_x", "wss://gait.example/v1/stream"),
    ],
)
def test_an_address_as_people_type_it_gives_the_socket(typed, url):
    assert stream_url(typed) == url


@pytest.mark.parametrize("typed", ["", "ftp://host", "http://host:port", "http://[", "http://me:secret@host"])
def test_a_bad_address_is_refused_without_being_repeated(typed):
    with pytest.raises(InputError) as caught:
        stream_url(typed)
    assert "secret" not in caught.value.message


@given(st.lists(st.one_of(st.floats(0, 100), st.sampled_from([np.nan, np.inf, -3e7])), max_size=60))
def test_cutting_keeps_every_row_in_order(times_s):
    samples = Samples(rows_at(np.array(times_s)))
    np.testing.assert_array_equal(Samples.concatenate(sendable_frames(samples)).acc, samples.acc)


def test_rows_with_one_time_are_still_cut_below_the_limit():
    sizes = [len(frame.acc) for frame in sendable_frames(Samples(rows_at(np.zeros(25_000))))]
    assert sum(sizes) == 25_000
    assert max(sizes) <= MAX_FRAME_ROWS


def test_times_on_both_sides_of_a_long_gap_stay_exact():
    times_s = 1.7e9 + np.concatenate([np.arange(10), 8_640_000 + np.arange(10)]) / 100
    outbox = Outbox({})
    for frame in sendable_frames(Samples(rows_at(times_s))):
        outbox.add(frame)
    np.testing.assert_allclose(outbox.samples().acc[:, 0], times_s, rtol=0, atol=1e-5)
    outbox.forget_before(99)
    assert (len(outbox), outbox.size_bytes, outbox.first_seq) == (0, 0, outbox.next_seq)
