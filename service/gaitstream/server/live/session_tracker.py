"""A session's tracker, with all that it has produced since the last checkpoint."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np
import orjson

from gaitstream.events import Event
from gaitstream.gait.tracker import Tracker
from gaitstream.inference.bundle import Bundle
from gaitstream.samples import Rows, Samples
from gaitstream.server.fields import TrackAndTest
from gaitstream.server.galleries import NamedGallery
from gaitstream.store.checkpoints import Checkpoint
from gaitstream.store.ownership import SavedSession
from gaitstream.store.walkers import with_names

_KEPT_FRAME_OVERHEAD_BYTES = 600
_OPENING_ROWS = 4


class SessionTracker:
    """Goes on from a saved session.

    Attributes:
        pending_bytes: the size of the events and kept samples that wait for the next checkpoint.
        dirty: whether a frame has come since the last checkpoint.
    """

    def __init__(self, saved: SavedSession, bundle: Bundle, named: NamedGallery | None) -> None:
        gallery = named.gallery if named else None
        profile = saved.profile
        if saved.state is None:
            self.tracker = Tracker(
                height_m=profile.get("height_m"),
                sex=profile.get("sex"),
                calibrations=profile.get("calibrations", ()),
                step_length=profile.get("step_length"),
                gallery=gallery,
                models=bundle,
                **{name: profile[name] for name in TrackAndTest.model_fields if name in profile},
            )
        else:
            self.tracker = Tracker.restore(saved.state, models=bundle, gallery=gallery)
        self.session = replace(saved, state=None, push_state=None, summary=None, profile={})
        self.next_seq = saved.next_seq
        self.pending_bytes = 0
        self.dirty = False
        self._named = named
        self._revision = saved.revision
        self._next_event = saved.next_event
        self._events_json = bytearray()
        self._opening: int | None = None
        self._samples: list[Samples] | None = [] if profile.get("keep_samples") else None

    def feed(self, samples: Samples) -> list[Event]:
        """Take the next frame; returns its events as clients see them."""
        events = self.tracker.feed(samples)
        self.next_seq += 1
        if self._opening is None and len(samples.acc):
            self._opening = _digest(samples.acc[:_OPENING_ROWS])
        self.dirty = True
        if self._samples is not None:
            self._samples.append(samples)
            self.pending_bytes += sum(rows.nbytes for rows in samples.sensors) + _KEPT_FRAME_OVERHEAD_BYTES
        return self._record(events) if events else events

    def checkpoint(self, *, connected: bool = True) -> Checkpoint:
        return self._cut(state=self.tracker.save(), connected=connected)

    def finish(self, end_reason: str) -> tuple[list[Event], Checkpoint]:
        """The last events, and the checkpoint that closes the session."""
        events = self.tracker.finish()
        if events:
            events = self._record(events)
        return events, self._cut(state=None, connected=False, end_reason=end_reason)

    def _record(self, events: list[Event]) -> list[Event]:
        # As JSON they take a tenth of the memory of dictionaries, and give the garbage collector no work.
        text = orjson.dumps(events)
        self._events_json += b","
        self._events_json += text[1:-1]
        self.pending_bytes += len(text)
        self._next_event = events[-1]["id"] + 1
        return events if self._named is None else with_names(events, self._named.names)

    def _cut(self, **fields: Any) -> Checkpoint:
        summary = self.tracker.summary()
        self._revision += 1
        point = Checkpoint(
            self.session.id,
            self.session.epoch,
            self._revision,
            self.next_seq,
            self._next_event,
            summary=summary,
            events_json=b"[%b]" % bytes(self._events_json[1:]) if self._events_json else None,
            samples=tuple(self._samples or ()),
            opening=self._opening or None,
            **fields,
        )
        self._opening = None
        self._events_json.clear()
        if self._samples:
            self._samples.clear()
        self.pending_bytes = 0
        self.dirty = False
        return point


def _digest(rows: Rows) -> int:
    """The same after any trip through a binary frame; 0 for rows that two recordings might well share."""
    if len(rows) < _OPENING_ROWS or not np.abs(rows).max() < 1e15 or (rows[1:, 1:] == rows[0, 1:]).all():
        return 0
    second = np.floor(rows[0, 0] + 0.4321)  # rounded where no sampling rate puts a row
    content = second.tobytes() + rows[:, 1:].astype("<f4").tobytes()
    return int.from_bytes(hashlib.blake2b(content, digest_size=8).digest(), signed=True)


def summary_message(session_id: str, summary: Any, end_reason: str | None) -> dict[str, Any]:
    return {"type": "summary", **(summary or {}), "session": session_id, "end_reason": end_reason}
