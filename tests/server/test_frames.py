import json
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaitstream.errors import InputError
from gaitstream.frames import decode_frame, encode_frame, without_pressure
from gaitstream.samples import ROW_WIDTHS, Samples
from gaitstream.server.live.protocol import End, Start, parse_start, parse_text

anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=10,
)


def rows(width):
    row = st.tuples(st.floats(0, 2), *[st.floats(-100, 100, width=32)] * (width - 1))
    return st.lists(row, max_size=5).map(lambda found: np.array(found).reshape(-1, width))


def assert_well_shaped(samples):
    for part, width in zip(samples.sensors, ROW_WIDTHS.values(), strict=True):
        assert part.dtype == np.float64 and part.shape[1:] == (width,) and part.flags.c_contiguous


def test_the_documented_layout():
    frame = struct.pack("<I4Hd", 7, 1, 1, 1, 1, 1000.0) + struct.pack(
        "<12f", 0, 1, 2, 3, 0.5, 4, 5, 6, 1, 80, -1, 5
    )
    seq, samples = decode_frame(frame)
    assert seq == 7
    assert samples.to_mapping() == {
        "acc": [[1000, 1, 2, 3]],
        "gyro": [[1000.5, 4, 5, 6]],
        "light": [[1001, 80]],
        "proximity": [[999, 5]],
    }
    assert encode_frame(7, Samples(samples.acc)) == struct.pack("<I4Hd4f", 7, 1, 0, 0, 0, 1000, 0, 1, 2, 3)

    block = b"PR" + struct.pack("<H4f", 2, 2, 1002.5, 3, 1002.25)
    longer = decode_frame(frame + block)[1]
    assert longer.to_mapping() == samples.to_mapping() | {"pressure": [[1002, 1002.5], [1003, 1002.25]]}
    assert without_pressure(encode_frame(7, longer)) == encode_frame(7, samples)
    for wrong in (block[:2], block[:-1], block[:-8], block + block, b"XX" + block[2:]):
        with pytest.raises(InputError) as refused:
            decode_frame(frame + wrong)
        assert refused.value.code == "invalid_frame"


@given(
    st.integers(0, 2**32 - 1),
    st.builds(Samples, *map(rows, ROW_WIDTHS.values())),
    st.sampled_from([0, 1.7e9]),
)
def test_a_frame_survives_the_wire(seq, samples, origin_s):
    for part in samples.sensors:
        part[:, 0] += origin_s
    decoded_seq, decoded = decode_frame(encode_frame(seq, samples))
    assert decoded_seq == seq
    assert_well_shaped(decoded)
    for part, original in zip(decoded.sensors, samples.sensors, strict=True):
        np.testing.assert_allclose(part, original, rtol=0, atol=1e-6)


def test_a_stale_stamp_costs_the_other_rows_no_precision():
    acc = np.zeros((26, 4))
    acc[:, 0] = 1.7e9 + np.arange(26) / 100
    acc[0, 0] -= 365 * 86400
    np.testing.assert_allclose(
        decode_frame(encode_frame(0, Samples(acc)))[1].acc[1:], acc[1:], rtol=0, atol=1e-6
    )


@pytest.mark.filterwarnings("ignore:invalid value")
@given(st.tuples(*[st.integers(0, 3)] * 4), st.floats(), st.integers(-2, 2), st.data())
def test_any_bytes_are_decoded_or_refused(counts, t0, excess, data):
    size = max(0, 4 * int(np.dot(counts, list(ROW_WIDTHS.values())[:4])) + excess)
    frame = struct.pack("<I4Hd", 0, *counts, t0) + data.draw(st.binary(min_size=size, max_size=size))
    try:
        samples = decode_frame(frame[: data.draw(st.sampled_from([None, None, 19]))])[1]
    except InputError as error:
        assert error.code == "invalid_frame"
    else:
        assert tuple(map(len, samples)) == counts
        assert_well_shaped(samples)


@given(
    st.fixed_dictionaries(
        {"type": st.sampled_from(["samples", "end"]) | anything, "seq": st.integers(0, 5) | anything},
        optional=dict.fromkeys([*ROW_WIDTHS, "labels"], anything),
    ).map(json.dumps)
    | st.text()
)
def test_any_text_is_decoded_or_refused(text):
    try:
        message = parse_text(text)
    except InputError as error:
        assert error.code in ("invalid_json", "invalid_message", "invalid_samples")
    else:
        if not isinstance(message, End):
            assert_well_shaped(message[1])


@given(st.dictionaries(st.sampled_from(list(Start.model_fields)[1:]), anything, min_size=1, max_size=1))
def test_a_bad_start_names_its_field(fields):
    try:
        start = parse_start(json.dumps({"type": "start"} | fields))
    except InputError as error:
        assert error.code == "invalid_json" or next(iter(fields)) in error.message
    else:
        assert start.model_dump(exclude_unset=True) == {"type": "start"} | fields
