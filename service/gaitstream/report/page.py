"""One self-contained page: no script, and nothing to fetch."""

import inspect
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, tzinfo
from functools import cache
from itertools import cycle
from typing import Any

from gaitstream.dating import Dating, dating_of
from gaitstream.events import ACTIVITIES, HOP_S, POSES, Event
from gaitstream.outcomes.days import Day, Recorded, local_days
from gaitstream.outcomes.tally import Tally
from gaitstream.report import climbs, doubt, measures, track, walk_tests, wording
from gaitstream.report.phase_chart import phase_chart
from gaitstream.report.timeline import Timeline

MAX_OPEN_BOUTS = 20
MAX_LISTED_BOUTS = 2000
MAX_LISTED_CLIMBS = 40
MAX_LISTED_DAYS = 366

_DRAWN = ("window", "bout", "turn", "climb", "test", "identity")
_TIME_OF_DAY_FROM_S = 900.0
_ACTIVITY_COLOURS = ("#2b7bba", "#e08a1e", "#8b5cc7", "#c9a400", "#2a9d8f", "#d6455d")
_POSE_COLOURS = ("#3f9e6b", "#c765a8", "#b8793a", "#56708f", "#9aa3ad")
_RIDE_COLOURS = {"ride_up": "#66727f", "ride_down": "#b4bdc7"}
_PHASE_COLOURS = ("#e08a1e", "#2b7bba", "#8b5cc7", "#2a9d8f", "#d6455d", "#9aa3ad")
_SPARE_COLOURS = ("#6f9a1d", "#b5532a", "#3aa6d0", "#a23b72")


def render_report(
    summary: Mapping[str, Any], events: Iterable[Event], *, title: str = "Recording", zone: tzinfo = UTC
) -> str:
    """The report of a recording, with its times in `zone`. Its size is bounded, however long that is."""
    report = Report(dating_of(summary.get("source")))
    for event in events:
        report.add(event)
    return report.render(summary, title, zone)


class Report:
    """Keeps of a recording's events only what its report needs.

    Args:
        stored: the tally of a session, whose clocks the server placed as it arrived.
    """

    def __init__(self, dating: Dating, stored: Tally | None = None) -> None:
        self.dating, self.tally, self._stored = dating, Tally(), stored
        self._kept: dict[str, list[Event]] = defaultdict(list)

    def add(self, event: Event) -> None:
        self.tally.add((event,))
        if event["type"] in _DRAWN or "x_m" in event:
            self._kept[event["type"]].append(event)

    def render(self, summary: Mapping[str, Any], title: str, zone: tzinfo) -> str:
        tally = self._stored or self.tally.settle_file(summary, self.dating)
        days = local_days([Recorded(summary, tally, self.dating.local)], zone)
        return _render(summary, self._kept, title, _Clock(summary, self.dating, zone), days)


def _render(
    summary: Mapping[str, Any], kept: dict[str, list[Event]], title: str, clock: "_Clock", days: Sequence[Day]
) -> str:
    windows, bouts, all_climbs = kept["window"], kept["bout"], climbs.in_order(kept["climb"])
    return template("report.html").render(
        title=wording.printable(title),
        summary=summary,
        clock=clock,
        days=days[:MAX_LISTED_DAYS] if len(days) > 1 else [],
        charts=_charts(windows, all_climbs, clock) if windows else None,
        colours=_colours(summary, windows),
        bouts=wording.longest(bouts, MAX_OPEN_BOUTS),
        all_bouts=wording.longest(bouts, MAX_LISTED_BOUTS),
        listed_climbs=climbs.largest(all_climbs, MAX_LISTED_CLIMBS),
        climb_count=len(all_climbs),
        climbs=climbs,
        doubt=doubt,
        measures=measures,
        bout_count=len(bouts),
        walkers=list(dict.fromkeys(event["walker"] for event in kept["identity"] if event["walker"])),
        **_path_and_turns(summary, kept["step"], kept["turn"]),
        **_walk_test(kept["test"]),
    )


def _path_and_turns(summary: Mapping[str, Any], steps: list[Event], turns: list[Event]) -> dict[str, Any]:
    parts = track.segments(steps)
    return {
        "track": track,
        "tracked": bool(steps),
        "turns": track.count_turns(summary, turns),
        "panels": track.panels(parts),
        "part_count": len(parts),
        "unplaced": len(steps) - sum(map(len, parts)),
    }


def _walk_test(tests: list[Event]) -> dict[str, Any]:
    phases = dict.fromkeys(phase["name"] for test in tests for phase in test["phases"])
    return {
        "walk_tests": walk_tests,
        "phase_chart": phase_chart(tests[0]) if tests else None,
        "phase_colours": dict(zip(phases, cycle(_PHASE_COLOURS))),
    }


class _Clock:
    """Times of day for a long recording that has them, and otherwise time since the start."""

    def __init__(self, summary: Mapping[str, Any], dating: Dating, zone: tzinfo) -> None:
        self._start_s, self._dating, self._zone = summary.get("start") or 0.0, dating, zone
        began = dating.at(summary.get("start"), zone)
        self.zone = "phone's time" if dating.local else str(zone)
        span_s = (summary.get("end") or 0.0) - self._start_s
        self._time_of_day = began is not None and span_s >= _TIME_OF_DAY_FROM_S
        self._with_day = span_s > 86_400 + 3600
        self.origin_s = self._start_s
        if began and self._time_of_day:
            self.origin_s = dating.time_s(began.replace(hour=0, minute=0, second=0, microsecond=0))
        self.caption = f"Time of day ({self.zone})" if self._time_of_day else "Time since the start"
        self.started = f"{began:%d %B %Y, %H:%M} ({self.zone})".lstrip("0") if began else None

    def __call__(self, time_s: float, *, exact: bool = False) -> str:
        # The sum of a tick and the clock's offset may fall a hair short of its round time.
        if not (self._time_of_day and (moment := self._dating.at(time_s + 1e-3, self._zone))):
            return wording.elapsed(time_s - self._start_s)
        return moment.strftime(("%d %b " if self._with_day else "") + ("%H:%M:%S" if exact else "%H:%M"))


def _charts(windows: list[Event], all_climbs: list[Event], clock: _Clock) -> dict[str, Any]:
    timeline = Timeline(windows)
    return {
        "walking": timeline.bands(
            lambda w: (w.get("activity") or "walking") if w["walking"] else None, by_share=True
        ),
        "pose": timeline.bands(lambda w: w.get("pose") if w["walking"] else None, by_share=False),
        # A window is drawn over the first of its two hops.
        "climbs": timeline.bands(lambda w: climbs.kind_at(all_climbs, w["t"] - 1.5 * HOP_S), by_share=False),
        "gaps": timeline.gaps(),
        "speed": timeline.curve("speed_mps", (0.5, 1.0, 2.0), 1),
        "cadence": timeline.curve("cadence_spm", (40, 60, 80), 0),
        "ticks": timeline.ticks(clock.origin_s),
        "column_s": timeline.column_s if timeline.column_s > 2 * HOP_S else None,
        "shortened": timeline.shortened,
    }


def _colours(summary: Mapping[str, Any], windows: list[Event]) -> dict[str, str]:
    colours = dict(zip(ACTIVITIES, _ACTIVITY_COLOURS, strict=False)) | dict(
        zip(POSES, _POSE_COLOURS, strict=False)
    )
    colours |= _RIDE_COLOURS
    colours["walking"] = "#7fb0d8" if summary["activity_s"] else colours["level"]
    names = {w.get(field) for w in windows for field in ("activity", "pose")} | {
        *summary["activity_s"],
        *summary["pose_s"],
    }
    for i, name in enumerate(sorted(name for name in names if name and name not in colours)):
        colours[name] = _SPARE_COLOURS[i % len(_SPARE_COLOURS)]
    return colours


@cache
def template(name: str) -> Any:
    """One of this package's, with the functions of `wording` as filters."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gaitstream.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(inspect.getmembers(wording, inspect.isfunction))
    return environment.get_template(name)
