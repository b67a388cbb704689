"""A stream's events in the terminal, as they come."""

from __future__ import annotations

from rich.console import Console
from rich.live import Live
from rich.text import Text

from gaitstream.events import WINDOW_S, Event, loses_steps
from gaitstream.outcomes.listed import ListedEvents
from gaitstream.report import climbs, doubt, walk_tests, wording


class LiveView:
    """A line for each pose, bout, turn, climb, test, identity and loss of steps, over the current figures.

    Use it in a `with` block.

    Attributes:
        listed: The events so far that the summary needs.
    """

    def __init__(self) -> None:
        self.listed = ListedEvents()
        self._console = Console(highlight=False, markup=False, emoji=False)
        self._start_s: float | None = None
        self._window: Event | None = None
        self._steps = 0
        self._distance_m = 0.0
        self._short = False
        self._live = Live(console=self._console, transient=True, get_renderable=self._figures)

    def __enter__(self) -> LiveView:
        self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()
        self._console.print()

    def show(self, event: Event) -> None:
        """Take one event."""
        self.listed.add(event)
        if event["type"] == "window":
            self._window = event
            if self._start_s is None:
                self._start_s = event["t"] - WINDOW_S
        elif event["type"] == "step":
            self._steps = event["count"]
            self._distance_m += event["length_m"]
        elif event["type"] == "pose":
            self._line(event, "pose", event["pose"])
        elif event["type"] == "identity":
            self._line(event, "walker", event["walker"] or "nobody enrolled")
        elif event["type"] == "bout":
            length = " ".join(wording.distance(event["distance_m"]))
            self._line(event, "bout", f"{event['steps']:,} steps, about {length}{_pace(event)}")
        elif event["type"] == "turn":
            angle_deg = event["angle_deg"]
            self._line(event, "turn", f"{abs(angle_deg):.0f}° {'left' if angle_deg > 0 else 'right'}")
        elif event["type"] == "test":
            self._line(event, "test", walk_tests.verdict(event))
        elif event["type"] == "climb":
            self._line(event, "climb", f"{climbs.rise(event)}, {climbs.means(event).lower()}")
        elif event["type"] == "warning" and loses_steps([event["code"]]):
            self._short = True
            self._line(event, "warning", event["message"])

    def _line(self, event: Event, kind: str, text: str) -> None:
        self._console.print(Text.assemble(self._time(event), (f"{kind:<8}", "cyan"), wording.printable(text)))

    def _time(self, event: Event) -> tuple[str, str]:
        elapsed_s = 0.0 if self._start_s is None else max(0.0, event["t"] - self._start_s)
        return f"{wording.elapsed(elapsed_s):>7}  ", "dim"

    def _figures(self) -> Text:
        window = self._window
        if window is None:
            return Text("Waiting for the first window", style="dim")
        state = (window["activity"] or "walking").replace("_", " ") if window["walking"] else "not walking"
        return Text.assemble(
            self._time(window),
            (f"{self._steps:,} steps", "bold green"),
            (f" ({doubt.SHORT})" if self._short else "", "yellow"),
            f", about {' '.join(wording.distance(self._distance_m))}{_pace(window)}  ",
            (wording.printable(state), "dim"),
        )


def _pace(event: Event) -> str:
    if event["cadence_spm"] is None or event["speed_mps"] is None:
        return ""
    return f", {event['cadence_spm']:.0f} steps/min, about {event['speed_mps']:.2f} m/s"
