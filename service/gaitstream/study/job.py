"""What is done with one recording of many, in this process or in another."""

from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

from gaitstream.analysis import stream_events, summarize
from gaitstream.dating import dating_of
from gaitstream.errors import InputError
from gaitstream.formats import ReadOptions, open_recording
from gaitstream.formats.cut import Cut
from gaitstream.gait.tracker import Tracker
from gaitstream.outcomes.clocks import Clock
from gaitstream.outcomes.days import Recorded
from gaitstream.outcomes.listed import ListedEvents
from gaitstream.outcomes.tally import Tally
from gaitstream.report.page import Report

Result = dict[str, Any]
"""JSON: `summary`, `events`, `clocks`, their `counts` and, if asked for, `report`; or else `error`."""
CRASHED = {"error": {"code": "crashed", "message": "The process died, perhaps for lack of memory."}}


@dataclass(frozen=True)
class Job:
    """One recording, and how to analyse it.

    Attributes:
        settings: the tracker's arguments.
        title: of its report; None for no report.
        keep_events: all of them, and not only those that a summary is shown with.
    """

    path: Path
    settings: dict[str, Any] = field(default_factory=dict)
    options: ReadOptions = field(default_factory=ReadOptions)
    cut: Cut = field(default_factory=Cut)
    zone: tzinfo = UTC
    title: str | None = None
    keep_events: bool = False

    def run(self) -> Result:
        """Analyse it."""
        tracker, events, listed = Tracker(**self.settings), [], ListedEvents()
        with open_recording(self.path, self.options) as recording:
            report = Report(dating_of(recording.source))
            for event in stream_events(recording, tracker, self.cut, self.zone):
                listed.add(event)
                if self.keep_events:
                    events.append(event)
                if self.title is None:
                    report.tally.add((event,))
                else:
                    report.add(event)
            summary = summarize(recording, tracker)
        tally = report.tally.settle_file(summary, report.dating)
        return {
            "summary": summary,
            "events": events if self.keep_events else listed.events,
            "clocks": [vars(clock) for clock in tally.clocks],
            "counts": [vars(tally.counts[number]) for number in range(len(tally.clocks))],
            **({} if self.title is None else {"report": report.render(summary, self.title, self.zone)}),
        }

    def attempt(self) -> Result:
        """As `run`, with a refusal as the result."""
        try:
            return self.run()
        except InputError as error:
            return {"error": {"code": error.code, "message": error.message}}


def recorded(result: Result) -> Recorded:
    """What a result adds to days."""
    tally = Tally([Clock(**fields) for fields in result["clocks"]])
    for number, counts in enumerate(result["counts"]):
        tally.counts[number].extend(counts)
    return Recorded(result["summary"], tally, dating_of(result["summary"]["source"]).local)
