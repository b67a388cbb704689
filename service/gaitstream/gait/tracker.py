"""The tracker: runs one stream's signal past the part that answers each question."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Protocol, Self, cast

import numpy as np

from gaitstream.dsp import clock
from gaitstream.dsp.channels import latest
from gaitstream.dsp.front import advance, set_back
from gaitstream.dsp.posture import POSE_TICKS
from gaitstream.dsp.regularity import likeness, repetition
from gaitstream.dsp.rhythm import vertical_spread_mps2
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.dsp.stamps import MAX_EARLY_GYRO_ROWS
from gaitstream.dsp.stride import COLUMNS, measure
from gaitstream.dsp.yaw import MARK_TICKS
from gaitstream.errors import BundleError, StateError
from gaitstream.events import Event, Summary
from gaitstream.gait import methods, notices, saved
from gaitstream.gait.bout import MIN_STEPS, Bout
from gaitstream.gait.heading.compass import Compass
from gaitstream.gait.heading.track import Track
from gaitstream.gait.heading.turns import TurnFinder
from gaitstream.gait.length.ranges import ranges
from gaitstream.gait.length.walker import Calibration, for_walker
from gaitstream.gait.log import Fields
from gaitstream.gait.part import Observer, Part
from gaitstream.gait.state import NO_ROWS, Position, Request, StreamState
from gaitstream.gait.steps.detector import NEVER
from gaitstream.gait.walk_tests.choosing import choose_test
from gaitstream.gait.walking.detector import Rhythm
from gaitstream.gait.walking.evidence import WalkingEvidence
from gaitstream.gait.window import CONTEXT_TICKS, HOP_TICKS, WINDOW_TICKS, Hop, Step, Stride, Window
from gaitstream.inference.bundle import Bundle, load_bundle
from gaitstream.samples import CheckedSamples, Rows, Samples
from gaitstream.version import __version__

__all__ = ["Tracker", "warm_up"]


class Enrolled(Protocol):
    """A `gaitstream.Gallery`. Enrolment runs the tracker, so the tracker cannot import that."""

    def follow(self) -> Observer: ...


class Tracker:
    """Turns one phone's samples into events. It does no I/O and reads no clock.

    Args:
        height_m, sex: improve step length. `sex` is "female" or "male".
        calibrations: results of `gaitstream.calibrate` for this walker.
        gallery: the enrolled walkers; with one, `identity` events are reported.
        step_length: the name of a step-length model, instead of the bundle's choice.
        models: a bundle or its folder, instead of the shipped one.
        track: give each step a position and a heading.
        test: the walk test that is performed: "tug", "chair_stand", "timed_walk" or "short_walk".
        course_m, test_s: the length of its course and its time, for the tests that take them.
    """

    def __init__(
        self,
        *,
        height_m: float | None = None,
        sex: str | None = None,
        calibrations: Sequence[Calibration] = (),
        gallery: Enrolled | None = None,
        step_length: str | None = None,
        models: Bundle | str | Path | None = None,
        track: bool = False,
        test: str | None = None,
        course_m: float | None = None,
        test_s: float | None = None,
    ) -> None:
        bundle = self._bundle = load_bundle(models)
        self._walking, self._steps = methods.walking_detector(bundle), methods.step_detector(bundle)
        self._pose, self._observers = methods.pose_classifier(bundle), methods.observers(bundle)
        self._length = methods.length_model(bundle)
        length = for_walker(self._length, step_length, height_m, sex, calibrations)
        self._state = StreamState(length, Request(bool(track), test, course_m, test_s))
        self._compass = Compass()
        self._turns = TurnFinder(self._compass)
        self.attach(self._turns)
        if track:
            self.attach(Track(self._compass))
        if walk_test := choose_test(test, course_m, test_s, self._compass, self.summary):
            self.attach(walk_test)
        if gallery is not None:
            self.attach(gallery.follow())

    def attach(self, observer: Observer) -> None:
        """Show every later window and step to an observer. This is for gaitstream's own modules."""
        self._observers.append(observer)

    def feed(self, samples: Samples | Mapping[str, object]) -> list[Event]:
        """Take the next rows, in any amount, and return the events that they complete.

        Raises:
            InputError: for rows of the wrong shape, which changes nothing, or evidently in the wrong units,
                which ends the stream.
        """
        state = self._state
        if state.intake.finished:
            raise StateError("This stream has finished. Make a new Tracker for more samples.")
        checked = Samples.checked(samples)
        (acc, gyro, light, proximity), pressure = checked, checked.pressure
        if len(pressure):
            state.altimeter.add(pressure)
        if len(light):
            state.light.add(light)
        if len(proximity):
            state.proximity.add(proximity)
        if type(samples) is CheckedSamples:
            state.intake.check_units = False
        self._take(acc, gyro, False)
        if len(light) or len(proximity):
            state.light.trim()
            state.proximity.trim()
        if len(pressure):
            state.altimeter.trim()
        return state.log.collect()

    def finish(self) -> list[Event]:
        """End the stream and return its last events. A second call returns none."""
        state = self._state
        if not state.intake.finished:
            self._take(NO_ROWS, NO_ROWS, True)
            state.intake.finished = True
            self._warn_of_faults(state.totals.end_s or 0.0, math.inf)
            for observer in self._observers:
                observer.on_finish(state.totals.end_s or 0.0, state.log)
            if not state.intake.judged:
                state.log.warn(state.totals.end_s or 0.0, "too_short", notices.TOO_SHORT)
        return state.log.collect()

    def summary(self) -> Summary:
        """The totals so far."""
        state = self._state
        acc, gyro = state.intake.front[0]["clock"]["acc"], state.intake.front[0]["clock"]["gyro"]
        fields = state.totals.describe(state.bout, state.position.tick / RATE_HZ, int(acc["accepted"]))
        fields["test"] = None
        for observer in self._observers:
            fields |= observer.totals()
        fields["dropped_rows"] = int(acc["dropped"] + gyro["dropped"])
        fields["warnings"] = [{"code": code, "message": text} for code, text in state.log.warnings.items()]
        fields["versions"] = {"software": __version__, "models": self._bundle.version}
        fields["profile"] = state.length.profile()
        return cast(Summary, fields | ranges(cast(Summary, fields), self._length.spreads))

    @property
    def time_s(self) -> float | None:
        """How far the signal has been read, on the phone's clock."""
        end_s = self._state.totals.end_s
        return None if end_s is None else end_s + self._state.position.tick / RATE_HZ

    @property
    def duration_s(self) -> float:
        """Seconds of signal so far, without the gaps."""
        return self._state.totals.duration_s + self._state.position.tick / RATE_HZ

    def save(self) -> bytes:
        """The whole state, for `restore` in any process."""
        records: dict[str, saved.Record] = {
            name: state.save() if name == "intake" else saved.record_of(state)
            for name, state in saved.record_of(self._state).items()
        }
        return saved.pack(self._bundle.version, records | {part.name: part.save() for part in self._parts()})

    @classmethod
    def restore(
        cls, state: bytes, *, models: Bundle | str | Path | None = None, gallery: Enrolled | None = None
    ) -> Self:
        """Continue a saved stream. With the same models, its events are those of an unbroken one."""
        bundle_version, records = saved.unpack(state)
        self = cls(models=models, gallery=gallery, **records.get("request", {}))
        for name, record in saved.record_of(self._state).items():
            saved.fill(record, records.get(name, {}))
        self._state.intake.regrow(records["intake"])
        for part in self._parts():
            if part.name in records and (part.outlives_bundle or bundle_version == self._bundle.version):
                part.restore(records[part.name])
        if "stamps" not in records:
            self._state.stamps.go_on_from(self._state.intake.front[0]["clock"]["acc"]["held_last_s"])
        if not self._length.network:
            self._state.length.network_scale = None
        if self._steps.name not in records and (bout := self._state.bout).steps:
            self._steps.take_over((bout.end_s - self._state.position.origin_s) * RATE_HZ)
        return self

    def _parts(self) -> list[Part]:
        return [self._walking, self._steps, self._pose, self._length, self._compass, *self._observers]

    def _take(self, acc: Rows, gyro: Rows, final: bool) -> None:
        intake = self._state.intake
        if intake.refusal:
            raise notices.refusal(intake.refusal)
        for acc_rows, gyro_rows, is_set_back in self._state.stamps.mend(acc, gyro, final):
            self._run(acc_rows, gyro_rows, final or is_set_back)
            if is_set_back:
                set_back(intake.front)
                intake.early_gyro = NO_ROWS

    def _run(self, acc: Rows, gyro: Rows, final: bool) -> None:
        state, intake = self._state, self._state.intake
        if len(intake.early_gyro):
            gyro = np.concatenate([intake.early_gyro, gyro])
        while True:
            at = state.position
            until_tick = min(at.window_tick, at.pose_tick)
            if state.request.track:  # or the heading that a step sees would depend on where the frame ends
                until_tick = min(until_tick, at.tick - at.tick % MARK_TICKS + MARK_TICKS)
            status, tick, origin_s, unread = advance(
                intake.front, intake.ring, intake.trail, acc, gyro, until_tick, final, intake.check_units
            )
            if status >= clock.WRONG_TIMES:
                intake.refusal = status
                raise notices.refusal(status)
            if tick and not at.tick:
                at.origin_s = origin_s
                state.totals.begin_stretch(origin_s, state.log)
            at.tick = tick
            if tick >= self._steps.due_tick:
                self._add_steps(self._steps.follow(intake.ring, tick))
            if state.request.track:
                self._follow_heading()
            if tick == at.pose_tick:
                self._judge_pose()
            if tick == at.window_tick:
                self._judge_window(False)
            if status == clock.NEEDS_ROWS:
                intake.early_gyro = gyro[-min(unread, MAX_EARLY_GYRO_ROWS) :].copy() if unread else NO_ROWS
                return
            if status == clock.STRETCH_ENDED:
                self._end_stretch()

    def _end_stretch(self) -> None:
        state = self._state
        if state.position.tick >= WINDOW_TICKS:
            self._judge_window(True)
        if state.position.tick:
            state.totals.end_stretch(float(state.intake.front[0]["clock"]["acc"]["last_s"]))
        for observer in self._observers:
            observer.before_gap(state.log)
        state.position, state.evidence = Position(), WalkingEvidence()
        for part in self._parts():
            part.reset()

    def _follow_heading(self) -> None:
        state = self._state
        at = state.position
        self._compass.follow(state.intake.ring, at.tick, at.origin_s, state.evidence.walking)

    def _judge_pose(self) -> None:
        state = self._state
        at, pose_s = state.position, state.totals.pose_s
        at.pose_tick += POSE_TICKS
        t = at.origin_s + at.tick / RATE_HZ
        lux, near = state.light.at(t), state.proximity.is_near(t)
        if fields := self._pose.update(state.intake.ring, at.tick, state.evidence.walking, lux, near):
            state.log.report("pose", t, fields)
        if pose := self._pose.pose:
            pose_s[pose] = pose_s.get(pose, 0.0) + POSE_TICKS / RATE_HZ

    def _judge_window(self, final: bool) -> None:
        """Decide on walking and steps. A `final` look, at the end of a stretch, reports no window."""
        state = self._state
        at, ring, tick = state.position, state.intake.ring, state.position.tick
        t = at.origin_s + tick / RATE_HZ
        # Later faults may or may not have been read yet, depending on how the stream was cut.
        self._warn_of_faults(t, t - 1.0)
        new_ticks = tick if at.window_tick == WINDOW_TICKS else tick - at.window_tick + HOP_TICKS
        spread_mps2 = vertical_spread_mps2(ring, tick, WINDOW_TICKS)
        hop = Hop(
            ring, tick, latest(ring, tick, CONTEXT_TICKS), new_ticks, spread_mps2, final, self._pose.pose
        )
        self._follow_heading()
        for observer in self._observers:
            observer.on_hop(hop, t)
        rhythm = self._walking.judge(hop, self._steps.due_tick != NEVER and not final)
        state.evidence.weigh(rhythm.p_walking, rhythm.moving, rhythm.p_ride)
        if state.evidence.walking:
            self._length.update(hop, rhythm)
        found, goes_on = self._steps.review(hop, rhythm, state.evidence.walking)
        self._add_steps(found)
        for turn in self._turns.review(state.log, state.evidence.riding, final):
            for observer in self._observers:
                observer.on_turn(turn)
        if not final:
            at.window_tick += HOP_TICKS
            self._report_window(t, hop, rhythm)
        if (final or not goes_on) and (state.bout.steps or state.bout.held):
            self._end_bout()

    def _report_window(self, t: float, hop: Hop, rhythm: Rhythm) -> None:
        state, pose = self._state, self._pose.pose
        bout, walking, first_s = state.bout, state.evidence.walking, t - CONTEXT_TICKS / RATE_HZ
        cadence_spm = speed_mps = None
        if walking and bout.steps:
            cadence_spm, speed_mps = bout.pace()
        elif walking:
            cadence_spm = 60 / rhythm.hop_periods_s.item(-1)
        if walking:
            speed_mps = state.length.speed_mps(self._length.speed_mps) or speed_mps
        step_rows = [int((step[0] - first_s) * RATE_HZ) for step in bout.recent if step[0] >= first_s]
        real_ticks = min(hop.tick, CONTEXT_TICKS)
        window = Window(
            t,
            hop.signal,
            real_ticks,
            walking,
            pose,
            cadence_spm,
            step_rows,
            rhythm.steady,
            rhythm.p_walking,
            rhythm.p_ride,
            rhythm.p_faint,
            state.altimeter.at(t) if len(state.altimeter.rows) else None,
            state.evidence.riding,
        )
        fields: Fields = {
            "walking": walking,
            "p_walking": round(rhythm.p_walking, 3),
            "pose": pose,
            "activity": None,
            "cadence_spm": cadence_spm and round(cadence_spm, 2),
            "speed_mps": speed_mps and round(speed_mps, 3),
        }
        for observer in self._observers:
            fields |= observer.on_window(window)
        if isinstance(activity := fields["activity"], str):
            state.totals.add_activity(t, activity)
        state.intake.judged = True
        state.log.report("window", t, fields)
        for observer in self._observers:
            observer.after_window(window, state.log)

    def _add_steps(self, found: Rows) -> None:
        state, bout = self._state, self._state.bout
        for row in found.tolist():
            row[0] = state.position.origin_s + row[0] / RATE_HZ
            bout.held.append(row)
            bout.held_poses.append(self._pose.pose)
        if bout.steps + len(bout.held) < MIN_STEPS:
            return
        for (t, *measures), pose in zip(bout.held, bout.held_poses, strict=True):
            stride = Stride._make([*measures, pose])
            network_m = self._length.step_m(stride)
            step = Step(t, state.length.metres(stride, network_m), stride, network_m)
            bout.add_step(t, step.length_m, stride.period_s)
            state.totals.add_step(t, step.length_m)
            fields: Fields = {
                "count": state.totals.steps,
                "length_m": round(step.length_m, 4),
                "speed_mps": round(step.length_m / stride.period_s, 3),
            }
            for observer in self._observers:
                fields |= observer.on_step(step)
            state.log.report("step", t, fields)
        bout.held, bout.held_poses = [], []

    def _end_bout(self) -> None:
        """Report the walk, unless it had too few steps to count."""
        state = self._state
        bout, state.bout = state.bout, Bout()
        if bout.steps:
            fields = bout.describe() | {"activity_steps": state.totals.add_bout(bout)}
            for observer in self._observers:
                fields |= observer.on_bout()
            state.log.report("bout", bout.end_s, fields)

    def _warn_of_faults(self, t: float, before_s: float) -> None:
        state, intake = self._state, self._state.intake
        faults = notices.faults(intake.front, state.stamps.state, intake.ring, state.position.tick, before_s)
        state.log.warn_of(t, faults, intake.front)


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
    ring, stride = tracker._state.intake.ring, Stride(0.55, 5.0, 1.5, 2.5, 0.0, "pocket")
    window = Window(
        t[-1], latest(ring, len(t), CONTEXT_TICKS), CONTEXT_TICKS, True, "pocket", 108.0, [200, 255]
    )
    methods.step_detector(bundle).follow(ring, 0)
    measure(ring, 0, 200, 55.0, np.empty(COLUMNS))
    repetition(window.signal, 0, 3, 0.0)
    likeness(window.signal, 55.0)
    for observer in methods.observers(bundle):
        for step_s in (0.0, t[-1]):
            observer.on_step(Step(step_s, 0.7, stride))
        observer.on_window(window)
    Tracker.restore(tracker.save(), models=bundle).finish()
    set_back(tracker._state.intake.front)
