"""The tracker: composes clock, walking, pose, steps, length, activity and identity for one stream."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from gaitstream.dsp import clock
from gaitstream.dsp.channels import latest, new_ring
from gaitstream.dsp.front import advance, new_front
from gaitstream.dsp.posture import POSE_TICKS
from gaitstream.dsp.regularity import regularity
from gaitstream.dsp.rhythm import vertical_spread_mps2
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.errors import InputError, StateError
from gaitstream.events import Event, Summary
from gaitstream.gait import notices, saved, steps, walking
from gaitstream.gait.bout import MIN_STEPS, Bout
from gaitstream.gait.ledger import Ledger
from gaitstream.gait.length import FORMULAS, Body, Stride, make_body, personal_scale, step_length_m
from gaitstream.gait.parts import Parts
from gaitstream.gait.pose import Pose, new_features
from gaitstream.gait.surroundings import HeldValue
from gaitstream.gait.window import CONTEXT_TICKS, HOP_TICKS, WINDOW_TICKS, Window
from gaitstream.inference.bundle import Bundle, load_bundle
from gaitstream.samples import Rows, Samples

if TYPE_CHECKING:
    from gaitstream.gait.identity import Gallery

__all__ = ["Tracker", "warm_up"]

MAX_EARLY_GYRO_ROWS = 2048
"""Gyroscope rows that may wait for the accelerometer to catch up. Beyond it the oldest are forgotten."""
_NO_ROWS = np.empty((0, 4))


@dataclass
class _Stretch:
    """Where the tracker stands in the signal since the last gap."""

    origin_s: float = 0.0
    tick: int = 0
    window_tick: int = WINDOW_TICKS
    pose_tick: int = POSE_TICKS
    step_tick: int = steps.NEVER
    evidence: float = 0.0
    walking: bool = False
    activity: str | None = None
    steps_without_activity: int = 0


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
        self._body = make_body(height_m, sex)
        fitted = self._parts.bundle.require("length").settings
        self._formula = step_length or fitted["default"]
        if self._formula not in FORMULAS or self._formula not in fitted["constants"]:
            raise InputError(
                f"There is no step-length model {self._formula!r}. Choose from {', '.join(fitted['constants'])}.",
                code="unknown_method",
            )
        self._constants = fitted["constants"][self._formula]
        self._scale = personal_scale(self._formula, calibrations, self._body, self._constants)

        self._front, self._ring, self._features = new_front(), new_ring(), new_features()
        self._steps = np.zeros(1, steps.STEPS)
        self._early_gyro: Rows = _NO_ROWS
        self._now, self._bout, self._pose, self._ledger = _Stretch(), Bout(), Pose(), Ledger()
        self._light, self._proximity = HeldValue(), HeldValue()
        self._faults = 0
        self._on_window: Callable[[Window], None] | None = None
        self._on_stride: Callable[[Stride], None] | None = None

    def feed(self, samples: Samples | Mapping[str, Any]) -> list[Event]:
        """Take the next rows, in any amount, and return the events that they complete."""
        if self._ledger.finished:
            raise StateError("This stream has finished. Make a new Tracker for more samples.")
        acc, gyro, light, proximity = Samples.checked(samples)
        if len(light):
            self._light.add(light)
        if len(proximity):
            self._proximity.add(proximity)
        self._run(acc, gyro, False)
        if len(light) or len(proximity):
            self._light.trim()
            self._proximity.trim()
        return self._ledger.collect()

    def finish(self) -> list[Event]:
        """End the stream and return its last events. A second call returns none."""
        ledger = self._ledger
        if not ledger.finished:
            ledger.finished = True
            self._run(_NO_ROWS, _NO_ROWS, True)
            self._warn_of_faults(ledger.end_s or 0.0, 0, math.inf)
            if not ledger.judged:
                ledger.warn(ledger.end_s or 0.0, "too_short", notices.TOO_SHORT)
        return ledger.collect()

    def summary(self) -> Summary:
        """The totals so far."""
        acc, gyro = self._front[0]["clock"]["acc"], self._front[0]["clock"]["gyro"]
        rows, dropped = int(acc["accepted"]), int(acc["dropped"] + gyro["dropped"])
        return self._ledger.summarise(
            self._bout, self._now.tick / RATE_HZ, rows, dropped, self._parts.bundle.version
        )

    @property
    def time_s(self) -> float | None:
        """How far the signal has been read, on the phone's clock."""
        return self._now.origin_s + self._now.tick / RATE_HZ if self._now.tick else self._ledger.end_s

    @property
    def duration_s(self) -> float:
        """Seconds of signal so far, without the gaps."""
        return self._ledger.duration_s + self._now.tick / RATE_HZ

    def save(self) -> bytes:
        """The whole state, for `restore` in any process."""
        values = {
            "body": list(self._body),
            "formula": self._formula,
            "constants": self._constants,
            "scale": self._scale,
            "faults": self._faults,
            "early_gyro_rows": len(self._early_gyro),
            "stretch": self._now,
            "bout": self._bout,
            "pose": self._pose,
            "ledger": self._ledger,
            "light": self._light,
            "proximity": self._proximity,
            "parts": self._parts.save(),
        }
        return saved.pack(values, self._arrays())

    @classmethod
    def restore(
        cls, state: bytes, *, models: Bundle | str | Path | None = None, gallery: Gallery | None = None
    ) -> Self:
        """Continue a saved stream. With the same models, its events are those of an unbroken one."""
        values, arrays = saved.unpack(state)
        self = cls(models=models, gallery=gallery)
        self._body = Body(*values["body"])
        self._formula, self._constants, self._scale = values["formula"], values["constants"], values["scale"]
        self._faults = values["faults"]
        self._early_gyro = np.empty((values["early_gyro_rows"], 4))
        self._now, self._bout = _Stretch(**values["stretch"]), Bout(**values["bout"])
        self._ledger = Ledger(**values["ledger"])
        self._light, self._proximity = HeldValue(**values["light"]), HeldValue(**values["proximity"])
        if self._parts.restore(values["parts"]):
            self._pose = Pose(**values["pose"])
        saved.fill(self._arrays(), arrays)
        return self

    def _arrays(self) -> list[Any]:
        arrays = [self._front, self._ring, self._features, self._steps, self._early_gyro]
        return [array for array in arrays if len(array)]

    def _run(self, acc: Rows, gyro: Rows, final: bool) -> None:
        if len(self._early_gyro):
            gyro = np.concatenate([self._early_gyro, gyro])
        while True:
            now = self._now
            until_tick = min(now.window_tick, now.pose_tick)
            status, tick, origin_s, unread = advance(self._front, self._ring, acc, gyro, until_tick, final)
            if tick and not now.tick:
                self._begin_stretch(origin_s)
            now.tick = tick
            if tick >= now.step_tick:
                found, now.step_tick = steps.follow(self._steps, self._ring, tick)
                self._add_steps(found.tolist())
            if tick == now.pose_tick:
                self._judge_pose()
            if tick == now.window_tick:
                self._judge_window(False)
            if status == clock.NEEDS_ROWS:
                self._early_gyro = gyro[-min(unread, MAX_EARLY_GYRO_ROWS) :].copy() if unread else _NO_ROWS
                return
            if status == clock.STRETCH_ENDED:
                self._end_stretch()
            elif status == clock.TOO_SPARSE:
                newest_s = float(self._front[0]["clock"]["acc"]["held_last_s"])
                self._ledger.warn(newest_s, "low_rate", notices.LOW_RATE)

    def _begin_stretch(self, origin_s: float) -> None:
        ledger = self._ledger
        if ledger.end_s is None:
            ledger.start_s = origin_s
        elif origin_s < ledger.end_s:
            ledger.warn(origin_s, "clock_reset", notices.CLOCK_RESET)
        else:
            ledger.gap_s += origin_s - ledger.end_s
            ledger.warn(origin_s, "gap", notices.gap(origin_s - ledger.end_s))
        ledger.end_s = self._now.origin_s = origin_s

    def _end_stretch(self) -> None:
        now, ledger = self._now, self._ledger
        if now.tick >= WINDOW_TICKS:
            self._judge_window(True)
        if now.tick:
            ledger.end_s = float(self._front[0]["clock"]["acc"]["last_s"])
            ledger.duration_s += ledger.end_s - now.origin_s
        self._now = _Stretch()
        self._pose.belief = []
        self._steps.view(np.uint8).fill(0)
        self._parts.reset()

    def _judge_pose(self) -> None:
        now, pose, ledger = self._now, self._pose, self._ledger
        now.pose_tick += POSE_TICKS
        t = now.origin_s + now.tick / RATE_HZ
        if pose.update(
            self._parts.pose, self._ring, now.tick, self._features, t, self._light, self._proximity
        ):
            side = (pose.label or "").partition("_")[2]
            fields = {"pose": pose.name, "confidence": round(pose.confidence, 3)}
            ledger.report("pose", t, fields | {"side": side} if side else fields)
        if pose.name:
            ledger.pose_s[pose.name] = ledger.pose_s.get(pose.name, 0.0) + POSE_TICKS / RATE_HZ

    def _judge_window(self, final: bool) -> None:
        """Decide on walking and steps. A `final` look at the end of a stretch reports no window of its own."""
        now, parts, ledger, tick = self._now, self._parts, self._ledger, self._now.tick
        t = now.origin_s + tick / RATE_HZ
        self._warn_of_faults(t, tick, t - 1.0)
        moving = vertical_spread_mps2(self._ring, tick, WINDOW_TICKS) >= walking.GATE_MPS2
        signal = latest(self._ring, tick, CONTEXT_TICKS) if moving or self._on_window else _NO_SIGNAL
        rhythm = walking.hear(parts.cadence, signal, tick) if moving else walking.AT_REST
        new_ticks = tick if now.window_tick == WINDOW_TICKS else tick - now.window_tick + HOP_TICKS
        if parts.recogniser:
            rhythm = parts.overrule(rhythm, latest(self._ring, tick, new_ticks), moving)
        p_walking = float(rhythm[0])
        now.evidence, now.walking = walking.weigh(now.evidence, now.walking, p_walking, moving)

        self._steps["tuning"] = steps.TUNING
        mix = steps.POSE_SIGNALS.get(self._pose.name or "", steps.DEFAULT_SIGNAL)
        if parts.plain_steps:
            ticks = parts.plain_steps.detect(latest(self._ring, tick, new_ticks), self._pose.name)
            found, goes_on = (
                steps.adopt(self._steps, self._ring, tick, rhythm, ticks if now.walking else []),
                now.walking,
            )
        else:
            found, now.step_tick, goes_on = steps.review(
                self._steps, self._ring, tick, rhythm, now.walking, mix, final
            )
        self._add_steps(found.tolist())
        if not final:
            now.window_tick += HOP_TICKS
            ledger.judged = True
            self._report_window(t, signal, p_walking, float(rhythm[-1]))
        if now.steps_without_activity and now.activity:
            ledger.activity_steps[now.activity] = (
                ledger.activity_steps.get(now.activity, 0) + now.steps_without_activity
            )
            now.steps_without_activity = 0
        if final or not goes_on:
            self._end_bout()

    def _report_window(self, t: float, signal: Any, p_walking: float, period_s: float) -> None:
        now, parts, ledger, bout = self._now, self._parts, self._ledger, self._bout
        cadence_spm = speed_mps = None
        if now.walking:
            cadence_spm = 60 / period_s
            if bout.steps:
                cadence_spm, speed_mps = bout.pace()
                if bout.start_s <= t - CONTEXT_TICKS / RATE_HZ and now.step_tick != steps.NEVER:
                    bout.add_regularity(*regularity(signal, 60 * RATE_HZ / cadence_spm))
        first_s = t - CONTEXT_TICKS / RATE_HZ
        step_rows = [int((step[0] - first_s) * RATE_HZ) for step in bout.recent if step[0] >= first_s]
        window = Window(
            t, signal, min(now.tick, CONTEXT_TICKS), now.walking, self._pose.name, cadence_spm, step_rows
        )
        activity = parts.activity.update(window) if parts.activity else None
        if activity:
            now.activity = activity
            ledger.activity_s[activity] = ledger.activity_s.get(activity, 0.0) + HOP_TICKS / RATE_HZ
        fields = {
            "walking": now.walking,
            "p_walking": round(p_walking, 3),
            "pose": window.pose,
            "activity": activity,
            "cadence_spm": cadence_spm and round(cadence_spm, 2),
            "speed_mps": speed_mps and round(speed_mps, 3),
        }
        ledger.report("window", t, fields)
        if parts.identity and (answer := parts.identity.update(window)):
            ledger.report("identity", t, {"walker": answer[0], "score": answer[1]})
        if self._on_window:
            self._on_window(window)

    def _add_steps(self, found: list[list[float]]) -> None:
        now, bout, ledger = self._now, self._bout, self._ledger
        for tick, *measures in found:
            bout.held.append([now.origin_s + tick / RATE_HZ, *measures, self._pose.name])
        if bout.steps + len(bout.held) < MIN_STEPS:
            return
        for t, *known in bout.held:
            stride = Stride(*known)
            length_m = self._scale * step_length_m(self._formula, stride, self._body, self._constants)
            bout.add_step(t, length_m, stride.period_s)
            ledger.steps += 1
            ledger.distance_m += length_m
            now.steps_without_activity += 1
            speed_mps = length_m / stride.period_s
            ledger.report(
                "step",
                t,
                {"count": ledger.steps, "length_m": round(length_m, 4), "speed_mps": round(speed_mps, 3)},
            )
            if self._on_stride:
                self._on_stride(stride)
        bout.held.clear()

    def _end_bout(self) -> None:
        bout, ledger = self._bout, self._ledger
        if bout.steps:
            ledger.bouts += 1
            ledger.walking_s += bout.duration_s
            ledger.report("bout", bout.end_s, bout.describe())
        if bout.steps or bout.held:
            self._bout = Bout()

    def _warn_of_faults(self, t: float, tick: int, before_s: float) -> None:
        if new := notices.faults(self._front, self._ring, tick, before_s) & ~self._faults:
            self._faults |= new
            for bit, (code, message) in enumerate(notices.BY_FLAG):
                if new >> bit & 1:
                    self._ledger.warn(t, code, message)


_NO_SIGNAL = np.zeros((CONTEXT_TICKS, 14), np.float32)


def warm_up(models: Bundle | str | Path | None = None) -> None:
    """Check that a bundle can be served, and load or compile every kernel, so that no stream waits for it."""
    t = np.arange(1200) / RATE_HZ
    bounce = 9.8 + 2.5 * np.sin(2 * np.pi * 1.8 * t)
    tracker = Tracker(models=models)
    tracker.feed(Samples(np.column_stack([t, 0 * t, 0 * t, bounce])))
    # Whether a bundle takes that for a walk is up to its models, so the kernels of a walk are called outright.
    steps.follow(tracker._steps, tracker._ring, 0)
    regularity(latest(tracker._ring, len(t), CONTEXT_TICKS), 50.0)
    tracker.finish()
