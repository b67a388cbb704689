import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaitstream.errors import InputError
from gaitstream.gait.identity import Template

VERSION_1 = bytes.fromhex("47535450 0100 0200 0100 0200 0000000000003e40 6162 9a99193f cdcc4c3f")


def test_the_first_format_still_opens():
    template = Template.from_bytes(VERSION_1)
    assert (template.encoder, template.walking_s) == ("ab", 30.0)
    np.testing.assert_allclose(template.views, [[0.6, 0.8]])
    assert template.to_bytes() == VERSION_1


def test_a_template_survives_storage_to_the_bit(templates):
    stored = Template.from_bytes(memoryview(templates["first"].to_bytes()))
    assert stored.encoder == templates["first"].encoder
    np.testing.assert_array_equal(stored.views, templates["first"].views)


def test_a_later_format_says_to_upgrade():
    with pytest.raises(InputError, match="Upgrade"):
        Template.from_bytes(VERSION_1[:4] + b"\x02" + VERSION_1[5:])


@pytest.mark.parametrize(
    "content",
    [
        *(VERSION_1[:size] for size in range(len(VERSION_1))),
        VERSION_1 + b"\0\0\0\0",
        VERSION_1[:-4] + np.float32("nan").tobytes(),
    ],
    ids=len,
)
def test_damaged_bytes_are_refused(content):
    with pytest.raises(InputError) as caught:
        Template.from_bytes(content)
    assert caught.value.code == "bad_template"


@given(st.integers(0, len(VERSION_1) - 1), st.integers(0, 255))
def test_any_changed_byte_gives_usable_numbers_or_our_own_error(place, value):
    try:
        template = Template.from_bytes(VERSION_1[:place] + bytes([value]) + VERSION_1[place + 1 :])
    except InputError as error:
        assert error.code == "bad_template"
    else:
        assert np.isfinite(template.views).all() and template.walking_s > 0


def test_printing_a_template_shows_no_biometric_data(templates):
    assert "array" not in repr(templates["first"])
