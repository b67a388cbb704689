"""Run the served engine for a study, so that our own row is what a user would get."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gaitstream.events import Event
from gaitstream.gait.tracker import Tracker
from gaitstream.inference.bundle import Bundle, shipped_folder
from gaitstream.samples import Samples
from gaitstream_training.fitting.bundles import Fitted, write_bundle


def bundle_name(models: Bundle) -> str:
    """What a table calls the bundle that it compares with."""
    return "**shipped**" if models.folder == shipped_folder() else f"**bundle {models.version}**"


def bundle_with(fitted: Sequence[Fitted], base: Bundle | None = None) -> Bundle:
    """Models written and loaded as for serving, leaving nothing on disk."""
    with tempfile.TemporaryDirectory() as folder:
        return write_bundle(Path(folder), fitted, base=base)


def served_events(samples: Samples, kind: str, models: Bundle, **settings: Any) -> list[Event]:
    """The events of one type that a stream of these samples gets."""
    tracker = Tracker(models=models, **settings)
    return [event for event in (*tracker.feed(samples), *tracker.finish()) if event["type"] == kind]
