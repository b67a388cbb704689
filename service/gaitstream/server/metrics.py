"""Prometheus metrics. With several workers, any one of them reports the sum of all."""

import os

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

SHARED_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"

_WAITS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)
_TIMED_EVERY = 8
_FRAME_COSTS_S = (25e-6, 50e-6, 100e-6, 250e-6, 500e-6, 0.001, 0.0025, 0.01, 0.1)


class Metrics:
    """The metrics of one server.

    `frames`, `rows`, `events` and `engine_s` are plain numbers, because they change with every frame
    and a Prometheus counter takes a lock. `flush` moves them into their counters.
    """

    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"gaitstream_{name}", text, labels, registry=registry)

        def histogram(name: str, text: str, buckets: tuple[float, ...]) -> Histogram:
            return Histogram(f"gaitstream_{name}", text, buckets=buckets, registry=registry)

        def gauge(name: str, text: str) -> Gauge:
            return Gauge(f"gaitstream_{name}", text, registry=registry, multiprocess_mode="livesum")

        self.frames = self._flushed_frames = self.rows = self.events = 0
        self.engine_s = 0.0
        self._frames = counter("frames", "Frames taken from streams.")
        self._rows = counter("samples", "Sensor rows taken from streams.")
        self._events = counter("events", "Events that streams gave.")
        self._engine = counter("engine_seconds", "Time that streams spent in the engine.")
        self.streams = gauge("streams", "Open stream sockets.")
        self.watchers = gauge("watchers", "Open watchers.")
        self.uploads = gauge("uploads", "Recordings being received or analysed.")
        self.queued = gauge("checkpoints_queued", "Checkpoints that wait for the database.")
        self.starts = counter("stream_starts", "Streams begun, by kind: new or resumed.", "kind")
        self.refusals = counter("refusals", "Errors sent to clients, by code.", "code")
        self.requests = counter("http_requests", "HTTP requests.", "route", "status")
        self.checkpoints = counter("checkpoints", "Checkpoints committed.")
        self.storage_errors = counter("storage_errors", "Commits that failed and were tried again.")
        self.redis_dropped = counter("redis_dropped", "Live messages that did not reach Redis.")
        self.inference = histogram("inference_seconds", "Engine time of a frame, sampled.", _FRAME_COSTS_S)
        self.loop_lag = histogram("loop_lag_seconds", "How late the event loop runs a due task.", _WAITS_S)
        self.commit_lag = histogram("commit_lag_seconds", "A batch's longest wait until durable.", _WAITS_S)

    def count_frames(self, frames: int, engine_s: float) -> None:
        """Of frames that were fed together. Every eighth is sampled, at their mean."""
        for _ in range((self.frames % _TIMED_EVERY + frames) // _TIMED_EVERY):
            self.inference.observe(engine_s / frames)
        self.frames += frames
        self.engine_s += engine_s

    def flush(self) -> None:
        self._frames.inc(self.frames - self._flushed_frames)
        self._rows.inc(self.rows)
        self._events.inc(self.events)
        self._engine.inc(self.engine_s)
        self._flushed_frames, self.rows, self.events, self.engine_s = self.frames, 0, 0, 0.0

    def render(self) -> bytes:
        self.flush()
        if SHARED_FOLDER_VARIABLE not in os.environ:
            return generate_latest(self._registry)
        registry = CollectorRegistry()
        MultiProcessCollector(registry)
        return generate_latest(registry)
