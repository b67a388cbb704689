"""A summary in the terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gaitstream.events import Event
from gaitstream.report import climbs, doubt, track, walk_tests, wording
from gaitstream.report.wording import number, printable

_MAX_BOUTS = 10
_MAX_CLIMBS = 10


def print_summary(title: str, summary: Mapping[str, Any], events: Sequence[Event]) -> None:
    """A walk test, totals with their doubt, the longest bouts, the largest climbs and the warnings."""
    console = Console(highlight=False, markup=False, emoji=False)
    console.print(Text(printable(title), style="bold"))
    if "source" in summary:
        console.print(Text(printable(wording.describe_source(summary["source"])), style="dim"))
    console.print()
    if summary.get("test"):
        _print_test(console, summary["test"])
    if walk_tests.has_walking_totals(summary):
        _print_walking(console, summary, events)
    for warning in walk_tests.shown_warnings(summary):
        console.print(Text.assemble(("warning: ", "yellow"), printable(wording.explain(warning, summary))))


def _print_walking(console: Console, summary: Mapping[str, Any], events: Sequence[Event]) -> None:
    if summary.get("test"):
        console.print(Text("\nThe whole recording", style="bold"))
    totals = Table.grid(padding=(0, 2))
    totals.add_column(style="dim")
    short = doubt.may_be_short(summary)
    steps = Text(f"{summary['steps']:,}", style="bold green")
    totals.add_row("Steps", _noted(steps, doubt.SHORT if short else "", warn=True))
    distance = " ".join(wording.distance(summary["distance_m"]))
    totals.add_row("Distance", _noted(distance, doubt.distance_note(summary), warn=short))
    totals.add_row(
        "Walking", f"{wording.duration(summary['walking_s'])} of {wording.duration(summary['duration_s'])}"
    )
    if summary["cadence_spm"] is not None:
        totals.add_row("Cadence", f"{summary['cadence_spm']:.0f} steps/min")
    if summary["speed_mps"] is not None:
        totals.add_row("Speed", _noted(f"{summary['speed_mps']:.2f} m/s", doubt.speed_note(summary)))
    if turns := track.count_turns(summary, [event for event in events if event["type"] == "turn"]):
        totals.add_row("Turns", turns)
    if tracked := [event for event in events if "x_m" in event]:
        totals.add_row("Path", _path(tracked))
    if on_foot := climbs.on_foot(summary):
        totals.add_row("Climbed", f"{on_foot[0]} m up, {on_foot[1]} m down, on foot")
    for name, seconds in (("Pose", summary["pose_s"]), ("Activity", summary["activity_s"])):
        if shares := wording.shares(seconds):
            totals.add_row(
                name, ", ".join(f"{label.replace('_', ' ')} {share:.0%}" for label, share in shares)
            )
    console.print(totals)
    if sentences := doubt.basis(summary):
        console.print()
        console.print(" ".join(sentences))

    bouts = [event for event in events if event["type"] == "bout"]
    if len(bouts) > 1:
        console.print(_bout_table(bouts, summary["start"]))
    if found := [event for event in events if event["type"] == "climb"]:
        console.print(_climb_table(found, summary["start"]))
        if any(climb["by"] == "ride" for climb in found):
            console.print(climbs.RIDES, style="dim")
    elif len(bouts) <= 1 and summary["warnings"]:
        console.print()


def _print_test(console: Console, result: Mapping[str, Any]) -> None:
    console.print(Text(walk_tests.title(result), style="bold"))
    if not result["valid"]:
        console.print(Text.assemble((walk_tests.NO_RESULT, "yellow"), " ", printable(result["reason"])))
        return
    rows = Table.grid(padding=(0, 2))
    rows.add_column(style="dim")
    for name, value, unit, note in walk_tests.figures(result):
        figure = Text(f"{value} {unit}".strip(), style="" if rows.row_count else "bold green")
        rows.add_row(name, _noted(figure, note))
    if by_minute := walk_tests.by_minute(result):
        rows.add_row("Distance by minute", by_minute)
    for number_of_phase, (name, count, total_s) in enumerate(walk_tests.phase_totals(result)):
        phase = f"{printable(walk_tests.phase_label(name))}: {walk_tests.phase_time(count, total_s)}"
        rows.add_row("" if number_of_phase else "Phases", phase)
    console.print(rows)


def _path(steps: list[Event]) -> str:
    if not (parts := track.segments(steps)):
        return track.NO_PATH
    last = parts[-1][-1]
    part = f"part {last['segment'] + 1}, after the last gap, " if last["segment"] else ""
    return f"{part}ends {track.describe_end(last)}"


def _noted(figure: Text | str, note: str, *, warn: bool = False) -> Text:
    return Text.assemble(figure, (f" ({note})" if note else "", "yellow" if warn else ""))


def _bout_table(bouts: list[Event], start_s: float) -> Table:
    caption = f"The {_MAX_BOUTS} longest of {len(bouts):,} bouts" if len(bouts) > _MAX_BOUTS else None
    table = Table(box=box.SIMPLE_HEAD, caption=caption, pad_edge=False)
    for heading in ("Start", "Duration", "Steps", "Distance m", "Steps/min", "Speed m/s"):
        table.add_column(heading, justify="right")
    for bout in wording.longest(bouts, _MAX_BOUTS):
        table.add_row(
            wording.elapsed(bout["start"] - start_s),
            wording.duration(bout["duration_s"]),
            number(bout["steps"]),
            number(bout["distance_m"], 1),
            number(bout["cadence_spm"]),
            number(bout["speed_mps"], 2),
        )
    return table


def _climb_table(found: list[Event], start_s: float) -> Table:
    caption = f"The {_MAX_CLIMBS} largest of {len(found):,} climbs" if len(found) > _MAX_CLIMBS else None
    table = Table(box=box.SIMPLE_HEAD, caption=caption, pad_edge=False)
    for heading in ("Start", "Duration", "Height"):
        table.add_column(heading, justify="right")
    table.add_column("By")
    for climb in climbs.largest(found, _MAX_CLIMBS):
        table.add_row(
            wording.elapsed(climb["start"] - start_s),
            wording.duration(climb["t"] - climb["start"]),
            climbs.rise(climb),
            climbs.means(climb),
        )
    return table
