"""Ranges, assumptions and missing measures in the report."""

import re

import pytest

from gaitstream.report import doubt, render_report
from report.doubtful import LEFT_RIGHT, PROFILE, all_missed, bout, released, short_summary, summary


def text(totals, *events):
    body = render_report(totals, events, title="Walk").partition("</style>")[2]
    return " ".join(re.sub("<[^>]*>", " ", body).replace("&#39;", "'").split())


def test_ranges_stand_beside_their_figures_with_what_was_assumed():
    page = text(summary(), bout())
    assert "Distance 60.0 m likely 48.0 to 75.0 m" in page
    assert "Speed 1.20 m/s likely 0.96 to 1.50 m/s" in page
    assert "1.70 m was assumed" in page
    assert "give the walker's height, or calibrate" in page
    assert "0.60 1.01 2.3 0.88 3.4 0.77 0.87" in page
    assert "may be short" not in page
    assert "not a medical device" in page


@pytest.mark.parametrize(
    ("calibration", "last"),
    [
        (None, "To narrow the ranges, calibrate on a walk of known distance."),
        ({"distance_m": 30.0, "scale": 1.1}, "Step length is calibrated on 30 m of walking."),
        ({"distance_m": None, "scale": 1.1}, "Step length is calibrated."),
    ],
)
def test_advice_leaves_out_what_was_done(calibration, last):
    profile = PROFILE | {"assumed": [], "calibration": calibration}
    assert doubt.basis(summary(profile=profile))[1:] == ["The walker's height is 1.70 m.", last]


def test_a_range_has_the_unit_of_its_distance():
    far = summary(distance_m=1050.0, distance_range_m=[900.0, 1230.0])
    assert doubt.distance_note(far) == "likely 0.90 to 1.23 km"


def test_a_count_that_may_be_short_is_marked():
    assert "Steps 100 may be short" in text(short_summary())
    page = text(all_missed())
    assert "Steps 0 may be short" in page
    assert "20 s of motion looked like stepping" in page
    assert "No walking was found" not in page
    assert "4 s of step-like motion was not counted" in text(summary(uncounted_s=3.75))


@pytest.mark.parametrize(
    ("walk", "cells", "reason"),
    [
        (bout(pose="pocket", **dict.fromkeys(LEFT_RIGHT)), "0.88 – b – b – b", "b This pose cannot"),
        (bout(stride_time_s=None, symmetry=None), "0.77 – a", "a Too few"),
        (bout(symmetry=None), "0.77 – a", "a Too few"),
        (bout(pose=None), "0.88 – c – c – c", "c No single pose"),
        (released(bout()), "– d – d 0.88 – c – c – c", "d Not measured"),
    ],
)
def test_a_dash_has_its_reason(walk, cells, reason):
    page = text(summary(), walk)
    assert cells in page
    assert reason in page


def test_a_released_summary_claims_no_range_and_no_profile():
    page = text(released(summary()), released(bout()))
    assert "Distance 60.0 m estimate" in page
    assert "no range was measured" in page
    assert "assumed" not in page


def test_a_pose_of_ones_own_stays_text():
    assert "<img" not in render_report(summary(), [bout(pose="a<img src=x>")], title="Walk")
