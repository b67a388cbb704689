"""The tracker: composes clock, walking, pose, steps, length, activity and identity for one stream."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from gaitstream.dsp import clock
from gaitstream.dsp.channels import CHANNELS, Signal, latest
from gaitstream.dsp.front import advance
from gaitstream.dsp.posture import POSE_TICKS
from gaitstream.dsp.regularity import regularity
from gaitstream.dsp.rhythm import vertical_spread_mps2
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.errors import BundleError, StateError
from gaitstream.events import Event, Summary
from gaitstream.gait import notices, steps, walking
from gaitstream.gait.bout import MIN_STEPS, Bout
from gaitstream.gait.length import StepLength, Stride
from gaitstream.gait.parts import Parts
from gaitstream.gait.pose import Pose
from gaitstream.gait.state import NO_ROWS, StreamState
from gaitstream.gait.window import CONTEXT_TICKS, HOP_TICKS, WINDOW_TICKS, Window
from gaitstream.inference.bundle import Bundle, load_bundle
from gaitstream.samples import Rows, Samples

if TYPE_CHECKING:
    from gaitstream.gait.identity import Gallery

__all__ = ["Tracker", "warm_up"]

MAX_EARLY_GYRO_ROWS = 2048
"""Gyroscope rows that may wait for the accelerometer to catch up. Beyond it the oldest are forgotten."""
_UNREAD_SIGNAL = np.zeros((CONTEXT_TICKS, CHANNELS), np.float32)
"""Stands for the signal of a window at rest, which no model looks at."""


class Tracker:
    """Turns one phone's samples into events. It does no I/O and reads no clock.

    Args:
        height_m, sex: improve step length. `sex` is "female" or "male".
        calibrations: results of `gaitstream.gait.calibration.measure_walk` for this walker.
        gallery: the enrolled walkers; with one, `identity` events are reported.
        step_length: the name of a step-length model, instead of the bundle's choice.
        models: a bundle or its folder, instead of the shipped one.
    """

    def __init__(
        self,
        *,
        height_m: float | None = None,
        sex: str | None = None,
        calibrations: Sequence[Mapping[str, Any]] = (),
        gallery: Gallery | None = None,
        step_length: str | None = None,
        models: Bundle | str | Path | None = None,
    ) -> None:
        self._parts = Parts(load_bundle(models), gallery)
        self._state = StreamState(StepLength.of(self._parts.length, step_length, height_m, sex, calibrations))
        self._on_window: Callable[[Window], None] | None = None
        self._on_stride: Callable[[Stride], None] | None = None

    def feed(self, samples: Samples | Mapping[str, Any]) -> list[Event]:
        """Take the next rows, in any amount, and return the events that they complete.

        Raises:
            InputError: for rows of the wrong shape, which changes nothing, or evidently in the wrong units,
                which ends the stream.
        """
        state = self._state
        if state.ledger.finished:
            raise StateError("This stream has finished. Make a new Tracker for more samples.")
        acc, gyro, light, proximity = Samples.checked(samples)
        if len(light):
            state.light.add(light)
        if len(proximity):
            state.proximity.add(proximity)
        self._run(acc, gyro, False)
        if len(light) or len(proximity):
            state.light.trim()
            state.proximity.trim()
        return state.ledger.collect()

    def finish(self) -> list[Event]:
        """End the stream and return its last events. A second call returns none."""
        ledger = self._state.ledger
        if not ledger.finished:
            self._run(NO_ROWS, NO_ROWS, True)
            ledger.finished = True
            self._warn_of_faults(ledger.end_s or 0.0, math.inf)
            if not ledger.judged:
                ledger.warn(ledger.end_s or 0.0, "too_short", notices.TOO_SHORT)
        return ledger.collect()

    def summary(self) -> Summary:
        """The totals so far."""
        state = self._state
        acc, gyro = state.front[0]["clock"]["acc"], state.front[0]["clock"]["gyro"]
        rows, dropped = int(acc["accepted"]), int(acc["dropped"] + gyro["dropped"])
        open_s = state.position.tick / RATE_HZ
        return state.ledger.summarise(state.bout, open_s, rows, dropped, self._parts.bundle.version)

    @property
    def time_s(self) -> float | None:
        """How far the signal has been read, on the phone's clock."""
        end_s = self._state.ledger.end_s
        return None if end_s is None else end_s + self._state.position.tick / RATE_HZ

    @property
    def duration_s(self) -> float:
        """Seconds of signal so far, without the gaps."""
        return self._state.ledger.duration_s + self._state.position.tick / RATE_HZ

    def save(self) -> bytes:
        """The whole state, for `restore` in any process."""
        return self._state.to_bytes(self._parts.save())

    @classmethod
    def restore(
        cls, state: bytes, *, models: Bundle | str | Path | None = None, gallery: Gallery | None = None
    ) -> Self:
        """Continue a saved stream. With the same models, its events are those of an unbroken one."""
        self = cls(models=models, gallery=gallery)
        self._state, parts = StreamState.from_bytes(state)
        if not self._parts.restore(parts):
            self._state.pose = Pose()
        return self

    def _run(self, acc: Rows, gyro: Rows, final: bool) -> None:
        state = self._state
        if state.ledger.refusal:
            raise notices.refusal(state.ledger.refusal)
        if len(state.early_gyro):
            gyro = np.concatenate([state.early_gyro, gyro])
        while True:
            at = state.position
            until_tick = min(at.window_tick, at.pose_tick)
            status, tick, origin_s, unread = advance(state.front, state.ring, acc, gyro, until_tick, final)
            if status >= clock.WRONG_TIMES:
                state.ledger.refusal = status
                raise notices.refusal(status)
            if tick and not at.tick:
                at.origin_s = origin_s
                state.ledger.begin_stretch(origin_s)
            at.tick = tick
            if tick >= at.step_tick:
                found, at.step_tick = steps.follow(state.steps, state.ring, tick)
                self._add_steps(found)
            if tick == at.pose_tick:
                self._judge_pose()
            if tick == at.window_tick:
                self._judge_window(False)
            if status == clock.NEEDS_ROWS:
                state.early_gyro = gyro[-min(unread, MAX_EARLY_GYRO_ROWS) :].copy() if unread else NO_ROWS
                return
            if status == clock.STRETCH_ENDED:
                self._end_stretch()

    def _end_stretch(self) -> None:
        state = self._state
        if state.position.tick >= WINDOW_TICKS:
            self._judge_window(True)
        if state.position.tick:
            state.ledger.end_stretch(float(state.front[0]["clock"]["acc"]["last_s"]))
        state.begin_stretch()
        self._parts.reset()

    def _judge_pose(self) -> None:
        state = self._state
        at, pose = state.position, state.pose
        at.pose_tick += POSE_TICKS
        t = at.origin_s + at.tick / RATE_HZ
        lux, near = state.light.at(t), state.proximity.is_near(t)
        if pose.update(
            self._parts.pose, state.ring, at.tick, state.features, state.verdict.walking, lux, near
        ):
            state.ledger.report("pose", t, pose.describe())
        if pose.name:
            state.ledger.pose_s[pose.name] = state.ledger.pose_s.get(pose.name, 0.0) + POSE_TICKS / RATE_HZ

    def _judge_window(self, final: bool) -> None:
        """Decide on walking and steps.

        A `final` look at the end of a stretch reports no window of its own.
        """
        state, parts = self._state, self._parts
        at, ring, verdict, tick = state.position, state.ring, state.verdict, state.position.tick
        t = at.origin_s + tick / RATE_HZ
        # Later faults may or may not have been read yet, depending on how the stream was cut.
        self._warn_of_faults(t, t - 1.0)
        spread_mps2 = vertical_spread_mps2(ring, tick, WINDOW_TICKS)
        moving, on_beat = spread_mps2 >= walking.GATE_MPS2, at.step_tick != steps.NEVER and not final
        signal = latest(ring, tick, CONTEXT_TICKS) if moving or self._on_window else _UNREAD_SIGNAL
        rhythm = state.listener.listen(parts.cadence, signal, tick, spread_mps2, on_beat)
        new_ticks = tick if at.window_tick == WINDOW_TICKS else tick - at.window_tick + HOP_TICKS
        if parts.recogniser:
            rhythm = parts.overrule(rhythm, latest(ring, tick, new_ticks), moving)
        verdict.weigh(rhythm.item(0), moving)

        if parts.plain_steps:
            ticks = parts.plain_steps.detect(latest(ring, tick, new_ticks), state.pose.name)
            goes_on = verdict.walking
            found = steps.adopt(state.steps, ring, tick, rhythm, ticks if goes_on else [])
        else:
            mix = steps.POSE_SIGNALS.get(state.pose.name or "", steps.DEFAULT_SIGNAL)
            found, at.step_tick, goes_on = steps.review(
                state.steps, ring, tick, rhythm, verdict.walking, mix, final
            )
        self._add_steps(found)
        if not final:
            at.window_tick += HOP_TICKS
            self._report_window(t, signal, rhythm)
        if (final or not goes_on) and (state.bout.steps or state.bout.held):
            state.ledger.end_bout(state.bout)
            state.bout = Bout()

    def _report_window(self, t: float, signal: Signal, rhythm: walking.Rhythm) -> None:
        state, parts = self._state, self._parts
        bout, is_walking, first_s = state.bout, state.verdict.walking, t - CONTEXT_TICKS / RATE_HZ
        cadence_spm = speed_mps = None
        if is_walking and bout.steps:
            cadence_spm, speed_mps = bout.pace()
            if bout.start_s <= first_s and t - bout.end_s < 1 + 60 / cadence_spm:
                bout.add_regularity(*regularity(signal, 60 * RATE_HZ / cadence_spm))
        elif is_walking:
            cadence_spm = 60 / rhythm.item(-1)
        step_rows = [int((step[0] - first_s) * RATE_HZ) for step in bout.recent if step[0] >= first_s]
        real_ticks = min(state.position.tick, CONTEXT_TICKS)
        window = Window(
            t, signal, real_ticks, is_walking, state.pose.name, cadence_spm, step_rows, state.listener.steady
        )
        activity = parts.activity.update(window) if parts.activity else None
        state.ledger.add_window(window, rhythm.item(0), activity, speed_mps)
        if parts.identity and (answer := parts.identity.update(window)):
            state.ledger.report("identity", t, {"walker": answer[0], "score": answer[1]})
        if self._on_window:
            self._on_window(window)

    def _add_steps(self, found: Rows) -> None:
        state = self._state
        bout = state.bout
        for step in found.tolist():
            step[0] = state.position.origin_s + step[0] / RATE_HZ
            bout.held.append([*step, state.pose.name])
        if bout.steps + len(bout.held) < MIN_STEPS:
            return
        for step in bout.held:
            stride = Stride._make(step[1:])
            length_m = state.length.metres(stride)
            bout.add_step(step[0], length_m, stride.period_s)
            state.ledger.add_step(step[0], length_m, stride.period_s)
            if self._on_stride:
                self._on_stride(stride)
        bout.held.clear()

    def _warn_of_faults(self, t: float, before_s: float) -> None:
        state = self._state
        state.ledger.warn_of(t, notices.faults(state.front, state.ring, state.position.tick, before_s))


def warm_up(models: Bundle | str | Path | None = None) -> None:
    """Check that a bundle can be served, and load or compile every kernel, so that no stream waits for it."""
    bundle = load_bundle(models)
    try:
        _rehearse(bundle)
    except BundleError:
        raise
    except Exception as error:  # the input is our own, so whatever fails is the bundle
        raise BundleError(
            f"A model in {bundle.folder} does not fit its entry in the manifest ({error!r}). Train the "
            "bundle again.",
            code="incompatible_bundle",
        ) from error


def _rehearse(bundle: Bundle) -> None:
    t = np.arange(1200) / RATE_HZ
    bounce = 9.8 + 2.5 * np.sin(2 * np.pi * 1.8 * t)
    tracker = Tracker(models=bundle)
    tracker.feed(Samples(np.column_stack([t, 0 * t, 0 * t, bounce])))
    # Whether a bundle takes that for a walk is up to its models, so the parts of a walk are called outright.
    signal = latest(tracker._state.ring, len(t), CONTEXT_TICKS)
    steps.follow(tracker._state.steps, tracker._state.ring, 0)
    regularity(signal, 50.0)
    if activity := tracker._parts.activity:
        activity.update(Window(t[-1], signal, CONTEXT_TICKS, True, "pocket", 108.0, [200, 255, 310]))
    tracker.finish()
