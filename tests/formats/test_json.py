import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gaitstream import Samples
from gaitstream.formats import open_recording
from gaitstream.formats.json.json_stream import JsonStream
from support.exports import EPOCH_S, assert_same, motion

WALK = motion(60)._replace(light=np.array([[0.5, 120.0]]))
ROWS = WALK.to_mapping()
CLEAN = json.dumps(ROWS)


def respelled(spell):
    return json.dumps({name: [list(map(spell, row)) for row in rows] for name, rows in ROWS.items()})


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "indented": json.dumps(ROWS, indent=2).replace("\n", "\r\n"),
    "upper case": CLEAN.upper(),
    "other keys": json.dumps(
        {"note": "]],", "mag": ROWS["acc"], "proximity": None, **dict(reversed(ROWS.items()))}
    ),
    "numbers as text": respelled(str),
    "decimal commas": respelled(lambda value: str(value).replace(".", ",")),
    "trailing commas": CLEAN.replace("]]", "],]")[:-1] + ",}",
    "title": f"Walk in the park, 14 March\r\n\r\n{CLEAN}",
    "empty rows": CLEAN.replace("], [", "], [], null, [", 3).replace("]]", "], []]"),
    "pasted from a chat": f"```json\n// a walk\n{CLEAN}\n```\n",
}


@pytest.mark.parametrize("way", SAVED)
def test_however_it_is_saved_it_reads_as_the_clean_file(files, way):
    assert_same(files.read(SAVED[way]), WALK)
    assert (files.source["format"], files.source["rate_hz"], files.warnings) == ("samples_json", 50, {})


def test_times_as_dates(files):
    rows = [[f"2024-03-14T10:00:{t:06.3f}Z", *values] for t, *values in ROWS["acc"]]
    assert_same(files.read(json.dumps({"acc": rows})), Samples(WALK.acc), EPOCH_S)


def test_bad_rows_reach_the_engine_as_they_would_in_a_stream(files):
    rows = [
        *ROWS["acc"][:50],
        [1.0, None, 1, 1],
        [float("nan")] * 4,
        [0.5, float("inf"), 1, 1],
        *ROWS["acc"][50:],
    ]
    np.testing.assert_array_equal(
        files.read(json.dumps({"acc": rows})).acc, Samples.from_mapping({"acc": rows}).acc
    )


def test_a_sensor_under_another_name_is_not_dropped_silently(files):
    files.read(CLEAN.replace('"gyro"', '"gyroscope"'))
    assert "Name it 'gyro'" in files.warnings["sensor_left_out"]


def test_a_session_brings_its_labels_and_profile(files):
    session = {"labels": {"person": "p1", "pose": None}, "profile": {"height_m": 1.7, "sex": None}, **ROWS}
    with open_recording(files.save(json.dumps(session))) as recording:
        assert recording.labels == {"person": "p1", "height_m": 1.7}


@pytest.mark.parametrize(
    ("content", "code", "match"),
    [
        (CLEAN[:-500], "invalid_json", "cut short|not valid JSON"),
        ('{"acc": [[0, 1, 2, 3],\n[1, 2, oops, 4]]}', "invalid_json", "oops.*line 2"),
        (CLEAN + CLEAN, "invalid_json", "one recording"),
        ('{"acc": [[0, 1, 2, 3], [1, 2, 3]]}', "invalid_samples", r"'acc'.*row 2 is \[1, 2, 3\]"),
        ('{"acc": [[], null, [1, 2, 3]]}', "invalid_samples", "row 3 is"),
        ('{"acc": [[], null]}', "empty_recording", "no rows"),
        ('{"acc": [0, 1, 2, 3]}', "invalid_samples", "row 1 is 0"),
        ('{"acc": {"x": []}}', "invalid_samples", "not a list"),
        ('{"acc": [[0, 1, 2, [3]]]}', "damaged_file", "'acc z'"),
        ('{"acc": [], "ACC": []}', "invalid_samples", "twice"),
        ('{"accel": []}', "invalid_samples", "no 'acc'.*accel"),
        ('{"acc": []}', "empty_recording", "no rows"),
        ("[[0, 1, 2]]", "unknown_format", "no x, y and z"),
    ],
    ids=lambda value: value[:24],
)
def test_refusals_name_the_cause(files, content, code, match):
    files.refuse(content, code, match)


VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**60), 2**60)
    | st.floats(allow_nan=False)
    | st.text('[]{},"\\ é/'),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.text("a],", max_size=3), inner, max_size=3)
    ),
    max_leaves=8,
)


@settings(max_examples=30)
@given(st.lists(VALUES, min_size=1, max_size=5), st.integers(1, 3000), st.sampled_from([None, 1]))
def test_batches_are_the_items_wherever_the_text_is_cut(items, size, indent):
    items = items * 300
    text = json.dumps({"a": items, "b": items}, indent=indent)
    stream = JsonStream("text", (text[i : i + size] for i in range(0, len(text), size)))
    for _ in stream.keys():  # noqa: SIM118 - not a dictionary
        assert [item for batch in stream.batches(depth=1) for item in batch] == items
    assert stream.peek() == ""
