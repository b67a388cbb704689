import re
from html.parser import HTMLParser

import pytest

from gaitstream import Samples, analyze
from gaitstream.report import render_report, wording
from gaitstream.report.timeline import HOP_S, MAX_COLUMNS, Timeline
from gaitstream_client.simulate import simulate_walk
from support.exports import EPOCH_S


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self._texts = [], set(), []
        self.feed(html)
        self.text = " ".join(" ".join(self._texts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        if self.lasttag != "style":
            self._texts.append(data)


@pytest.fixture(scope="module")
def result():
    walks = [simulate_walk(25, start_s=EPOCH_S + start_s).samples for start_s in (0, 60)]
    return analyze(Samples.concatenate(walks))


def windows(start_s, count, **fields):
    still = {"type": "window", "walking": False, "pose": None, "activity": None, "speed_mps": None}
    return [still | fields | {"t": start_s + (i + 2) * HOP_S} for i in range(count)]


def test_it_shows_the_totals_each_bout_and_the_warnings(result):
    summary, page = (
        result["summary"],
        Page(render_report(result["summary"], result["events"], title="Ward 3")),
    )
    assert "Ward 3 14 March 2024, 10:00 (UTC)" in page.text
    assert f"Steps {summary['steps']} " in page.text
    assert f"Speed {summary['speed_mps']:.2f} m/s" in page.text
    bouts = [event for event in result["events"] if event["type"] == "bout"]
    assert len(bouts) == 2
    for bout in bouts:
        assert f"{bout['steps']} {bout['distance_m']:.1f} {bout['speed_mps']:.2f}" in page.text
        assert f"{bout['stride_time_s']:.2f} {100 * bout['stride_time_cv']:.1f}" in page.text
    assert "There is no data for 35 s" in page.text
    assert "This pose cannot support it" in page.text
    assert page.tags.count("path") == 2
    assert not re.search(r"\b(None|nan)\b", page.text)


def test_it_fetches_nothing_and_users_text_stays_text(result):
    text = '<img src=x onerror="alert(1)">'
    summary = result["summary"] | {"warnings": [{"code": "x", "message": text}], "activity_s": {text: 5.0}}
    events = [event | {"activity": text} for event in result["events"]] + [
        {"type": "identity", "walker": text}
    ]
    html = render_report(summary, events, title=f"</title>{text}\udc80")
    page = Page(html)
    assert page.text.count(text) >= 5
    assert not {"script", "img", "link", "iframe"} & set(page.tags)
    assert not {"src", "href", "onerror"} & page.attributes
    assert b"url(" not in html.encode()


@pytest.mark.parametrize("duration_s", [1, 10])
def test_no_steps(duration_s):
    still = analyze({"acc": [[i / 50, 0.1, 0.2, 9.8] for i in range(50 * duration_s)]})
    page = Page(render_report(still["summary"], still["events"], title="Table"))
    assert "No walking was found" in page.text
    assert "Speed – Cadence –" in page.text
    assert "table" not in page.tags


def test_a_day_makes_a_small_page_with_times_of_day(result):
    bout = next(event for event in result["events"] if event["type"] == "bout")
    events = windows(EPOCH_S, 69_000, walking=True, speed_mps=1.2) + [
        bout | {"steps": n + 5} for n in range(3000)
    ]
    html = render_report(result["summary"] | {"end": EPOCH_S + 86_400}, events, title="Day")
    assert len(html) < 500_000
    assert all(text in html for text in ("the 20 longest of 3,000", "Time of day (UTC)", ">12:00<", "3,004"))


def test_short_walks_far_apart_name_each_minute_once(result):
    events = windows(EPOCH_S, 24) + windows(EPOCH_S + 3600, 24)
    html = render_report(result["summary"] | {"end": EPOCH_S + 3630}, events)
    assert re.findall(r'%">(\d\d:\d\d)</span>', html) == ["10:00", "11:00"]


def test_bands_and_curves_lie_where_the_walking_was():
    timeline = Timeline(
        windows(0, 40) + windows(50, 20, walking=True, pose="pocket", speed_mps=1.25) + windows(75, 20)
    )
    assert timeline.bands(lambda window: window["pose"], by_share=True) == [(50.0, 25.0, 100, "pocket")]
    curve = timeline.curve("speed_mps", [0.5], 1)
    assert [text for _, text in curve.levels] == ["0.0", "0.5", "1.0", "1.5"]
    assert curve.path.startswith("M50.62 16.7")
    assert curve.path.endswith("L74.38 16.7")
    assert timeline.gaps() == []


@pytest.mark.parametrize("second_s", [365 * 86_400, -50_000])
def test_a_long_gap_or_a_reset_clock_leaves_room_for_the_samples(second_s):
    timeline = Timeline(windows(0, 4000) + windows(second_s, 4000))
    (gap,) = timeline.gaps()
    assert timeline.shortened
    assert gap.width < 10
    assert 1 < timeline.column_s <= 12_000 / MAX_COLUMNS
    assert all((time_s < -1000 or time_s > 6000) == (x > 50) for x, time_s in timeline.ticks(0.0))


def test_wording():
    assert [wording.duration(s) for s in (9.6, 59.7, 3725, 200_000)] == [
        "10 s",
        "1 min",
        "1 h 2 min",
        "2 d 7 h",
    ]
    assert [wording.elapsed(s) for s in (-0.2, 65, 3725)] == ["0:00", "1:05", "1:02:05"]
    assert wording.distance(1234.0) == ("1.23", "km")
    assert wording.printable("a\x1b[2J\n") == "a\ufffd[2J "
