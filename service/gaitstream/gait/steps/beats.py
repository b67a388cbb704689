"""Our method: peaks of the acceleration, band-passed around the pace that the walking network hears.

Guo et al. (doi:10.3390/rs11010055) pick peaks of a per-pose signal below 3 Hz, with adaptive thresholds on
magnitude and time. A fixed band counts the harmonics of a slow walk and removes a run, so here the band
moves with the pace: the filter is one stride long, which puts its zeros on every other harmonic of the
stride. Its next peak, the beat, is looked for one period after the last.

A beat that is on time and as strong as those before it is a step at once. Any other waits for the next
window, and is then judged with hindsight. Beats missed while the walk went on are filled in.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gaitstream.dsp.channels import EARTH, RING_TICKS, VERTICAL, Signal
from gaitstream.dsp.compiled import Record, kernel, summing_kernel
from gaitstream.dsp.front import State
from gaitstream.dsp.sensor import RATE_HZ
from gaitstream.dsp.stride import COLUMNS, measure, project
from gaitstream.gait.pose import CENTRAL_POSES
from gaitstream.gait.steps.detector import NEVER, StepDetector, oldest_tick
from gaitstream.gait.walking.detector import HOPS, Rhythm
from gaitstream.gait.window import HOP_TICKS, Hop
from gaitstream.samples import GRAVITY_MPS2, Rows

POSE_SIGNALS = {"texting": 0.0, "calling": 0.0, "swinging": 1.0}
"""How much of the step signal is the length of the acceleration rather than its vertical part."""
DEFAULT_SIGNAL = 0.5

_SETTLE_TICKS = 90
_LOOK_AHEAD_TICKS = 45
_BOUT_END_TICKS, _BOUT_END_PERIODS = 300, 3.5
_MAX_MISSED = 12
_MAX_FOUND = 48
_FLOOR_MPS2 = 0.06
# The network's probability of walking at a beat: any beat counts above the first, a strong one above the
# second.
_SURE, _POSSIBLE = 0.9, 0.55
# A beat's strength as a share of recent steps': to count at once, to count with hindsight, to be filled in.
_STEADY, _WEAK, _MOVING = 0.5, 0.42, 0.35
_ON_TIME = 0.25
_COHERENT = 0.5
_LEAD_RATE = 0.3
_RISE_TICKS = 4
_STRIKE_LEAD = 0.15
"""Of a period, by which the strike usually comes before the beat. It is added back, so that a step is
dated alike in every pose."""

BEATS = np.dtype(
    [
        ("active", "i8"),
        ("live", "i8"),  # beats may be taken without waiting for a window
        ("walking", "i8"),
        ("signal_mix", "f8"),
        ("heard_tick", "i8"),  # the end of the latest window, and what the network said of its hops
        ("p_walking", "f8", (HOPS,)),
        ("period_ticks", "f8", (HOPS,)),
        ("beat", "f8"),
        ("count", "i8"),  # steps since the detector became active
        ("step_beats", "f8", (2,)),  # the beats of the last two steps, older first
        ("step_tick", "f8"),
        ("level", "f8"),  # the recent strength of steps
        ("missed", "i8"),  # beats since the last step, or -1 once the motion paused
        ("missed_beats", "f8", (_MAX_MISSED,)),
        ("lopsided", "i8"),  # the phone feels one leg more than the other
        ("leads", "f8", (2,)),  # how far each foot's crest lies from its beat, in periods
    ],
    align=True,
)


@dataclass(slots=True)
class _Beats:
    beats: State = field(default_factory=lambda: np.zeros(1, BEATS))
    due_tick: int = NEVER


class BeatDetector(StepDetector):
    """Follows the beat between windows, and judges the doubtful beats at each."""

    name = "beats"

    def __init__(self) -> None:
        self.state: _Beats = _Beats()

    @property
    def due_tick(self) -> int:
        return self.state.due_tick

    def follow(self, ring: Signal, tick: int) -> Rows:
        found, self.state.due_tick = _follow_live(self.state.beats, ring, tick)
        return found

    def review(self, hop: Hop, rhythm: Rhythm, walking: bool) -> tuple[Rows, bool]:
        hops = rhythm.hop_p_walking, rhythm.hop_periods_s
        mix, lopsided = POSE_SIGNALS.get(hop.pose or "", DEFAULT_SIGNAL), hop.pose not in CENTRAL_POSES
        found, self.state.due_tick, goes_on = _review(
            self.state.beats, hop.ring, hop.tick, *hops, walking, mix, lopsided, hop.final
        )
        return found, goes_on

    def take_over(self, step_tick: float) -> None:
        self.state.beats["step_tick"] = step_tick


@kernel
def _follow_live(state: State, ring: Signal, now: int) -> tuple[Rows, int]:
    """Take the beats that need no hindsight. Returns the steps, and the tick at which to call again."""
    found = np.empty((_MAX_FOUND, COLUMNS))
    count, due = _follow(state[0], ring, now, found, 0)
    return found[:count], due


@kernel
def _review(
    state: State,
    ring: Signal,
    now: int,
    p_walking: NDArray[np.float32],
    periods_s: NDArray[np.float32],
    walking: bool,
    signal_mix: float,
    lopsided: bool,
    final: bool,
) -> tuple[Rows, int, bool]:
    """Judge the waiting beats. Returns as `_follow_live` does, and whether a walk goes on."""
    s = state[0]
    was_walking = s.walking
    heard_before = s.heard_tick > 0 and now - s.heard_tick == HOP_TICKS
    s.walking, s.heard_tick, s.signal_mix, s.lopsided = walking, now, signal_mix, lopsided
    for hop in range(HOPS):
        # In hindsight, handling the phone just before a walk sounds like its start. The earlier view tempers
        # that.
        earlier = s.p_walking[hop + 1] if heard_before and hop < HOPS - 1 else p_walking[hop]
        s.p_walking[hop] = 0.5 * (earlier + p_walking[hop])
        if p_walking[hop] > 0.1 or not s.active:
            s.period_ticks[hop] = periods_s[hop] * RATE_HZ
    if walking and not s.active:
        _begin(s, ring, now)
    found = np.empty((_MAX_FOUND, COLUMNS))
    count = 0
    while s.active:
        period = _period_at(s, s.beat + 0.5 * _period_at(s, s.beat))
        if s.beat + period > now - (0.1 * period if final else _SETTLE_TICKS):
            break
        beat = _next_beat(s, ring, period, now)
        strength, p = _strength(s, ring, beat, period, now), _walking_at(s, beat)
        clear = p >= _SURE or (p >= _POSSIBLE and strength >= _WEAK * s.level)
        if clear and strength >= _FLOOR_MPS2 and 0 <= beat < now:
            if walking and s.count >= 2:
                for missed in range(s.missed):
                    count = _take(s, ring, s.missed_beats[missed], period, now, found, count)
            count = _take(s, ring, beat, period, now, found, count)
            s.level += 0.3 * (strength - s.level)
        elif s.missed >= 0 and s.missed < _MAX_MISSED and strength >= _MOVING * s.level:
            s.missed_beats[s.missed] = beat
            s.missed += 1
        else:
            s.missed = -1
        s.beat = beat
        if s.count and beat - s.step_beats[1] > max(_BOUT_END_TICKS, _BOUT_END_PERIODS * period):
            s.active = 0
    if not walking and (not s.count or (not was_walking and s.missed < 0)):
        s.active = 0
    s.live = s.active and walking and s.count and s.missed == 0 and s.p_walking[HOPS - 1] >= 0.5 and not final
    count, due = _follow(s, ring, now, found, count)
    return found[:count], due, s.active != 0


@kernel
def _begin(s: Record, ring: Signal, now: int) -> None:
    start = max(now - HOPS * HOP_TICKS, 0.0)
    period = _period_at(s, start)
    if s.step_tick > 0:
        start = max(start, s.step_tick + 0.6 * period)
    s.active, s.count, s.missed, s.beat = 1, 0, -1, start - 0.6 * period
    s.level = _spread(_signal(s, ring, now - HOP_TICKS, now, now))


@kernel
def _follow(s: Record, ring: Signal, now: int, found: Rows, count: int) -> tuple[int, int]:
    while s.live:
        period = _period_at(s, s.beat + 0.5 * _period_at(s, s.beat))
        # The horizon depends on the signal alone, never on how much of it has arrived.
        horizon = max(int(s.beat + period + min(0.75 * period, _LOOK_AHEAD_TICKS)), s.heard_tick)
        if horizon > now:
            return count, horizon
        beat = _next_beat(s, ring, period, horizon)
        strength = _strength(s, ring, beat, period, horizon)
        if abs(beat - s.beat - period) > _ON_TIME * period or not _STEADY < strength / s.level < 2:
            s.live = 0
        else:
            count = _take(s, ring, beat, period, horizon, found, count)
            s.level += 0.3 * (strength - s.level)
            s.beat = beat
    return count, NEVER


@kernel
def _period_at(s: Record, tick: float) -> float:
    return s.period_ticks[min(max(math.floor((tick - s.heard_tick) / HOP_TICKS) + HOPS, 0), HOPS - 1)]


@kernel
def _walking_at(s: Record, tick: float) -> float:
    place = min(max((tick - s.heard_tick) / HOP_TICKS + HOPS - 0.5, 0.0), HOPS - 1.0)
    hop = min(int(place), HOPS - 2)
    return s.p_walking[hop] + (place - hop) * (s.p_walking[hop + 1] - s.p_walking[hop])


@summing_kernel
def _signal(s: Record, ring: Signal, start: int, end: int, horizon: int) -> NDArray[np.float64]:
    """The step signal from `start` to `end`, less its mean; zero where it is not in the ring."""
    values = np.zeros(max(end - start, 1))
    first, last = max(start, oldest_tick(s.heard_tick)), min(end, horizon)
    total = 0.0
    for tick in range(first, last):
        row = tick % RING_TICKS
        up = ring[row, VERTICAL] + GRAVITY_MPS2
        length = math.sqrt(ring[row, EARTH] ** 2 + ring[row, EARTH + 1] ** 2 + up * up)
        values[tick - start] = up + s.signal_mix * (length - up)
        total += values[tick - start]
    for tick in range(first, last):
        values[tick - start] -= total / (last - first)
    return values


@summing_kernel
def _spread(values: NDArray[np.float64]) -> float:
    total = 0.0
    for value in values:
        total += value * value
    return max(math.sqrt(total / len(values)), 1e-6)


@kernel
def _next_beat(s: Record, ring: Signal, period: float, horizon: int) -> float:
    expected = s.beat + period
    end = min(expected + 1.25 * period, horizon)
    start = int(end - 2.5 * period)
    values = _signal(s, ring, start, int(end), horizon)
    real, imaginary = project(values, expected - start, period)
    shift = math.atan2(imaginary, real) / (2 * math.pi)
    # A hard-swung arm can cancel the step's bounce. Its phase is then noise, and the period alone is better.
    shift *= min(math.hypot(real, imaginary) / (_COHERENT * _spread(values)), 1.0)
    if shift < -0.4:
        shift += 1  # nearer to the last step than any foot could follow
    return expected + shift * period


@kernel
def _strength(s: Record, ring: Signal, beat: float, period: float, horizon: int) -> float:
    return _spread(
        _signal(s, ring, int(beat - 0.35 * period), min(int(beat + 0.5 * period), horizon), horizon)
    )


@kernel
def _take(s: Record, ring: Signal, beat: float, period: float, horizon: int, found: Rows, count: int) -> int:
    if s.count and s.missed >= 0:
        back = min(s.count, 2)
        measured = (beat - s.step_beats[2 - back]) / back
        period = measured if measured < 1.4 * period else period
    tick, foot = _crest(s, ring, beat, period, horizon), s.count % 2
    s.leads[foot] += max(1 / (s.count // 2 + 1), _LEAD_RATE) * ((tick - beat) / period - s.leads[foot])
    if s.lopsided:
        # One leg's crest comes early and the other's late, in anyone. What varies between strides stays.
        tick -= s.leads[foot] * period
    s.step_tick = max(tick, s.step_tick + 0.3 * period) if s.count else tick
    s.step_beats[0], s.step_beats[1] = s.step_beats[1], beat
    s.count += 1
    s.missed = 0
    found[count, 0] = s.step_tick
    measure(ring, oldest_tick(s.heard_tick), min(int(beat + 0.5 * period), horizon), period, found[count])
    return count + 1


@kernel
def _crest(s: Record, ring: Signal, beat: float, period: float, horizon: int) -> float:
    """Where a step shows most near its beat. Beats alone are too even to show a limp or a stumble.

    On the trunk the steepest rise is the foot's strike, however far a limp has moved it. The peak that
    follows is not: at the side of a belt it comes later for one foot. An arm cushions the strike, and a thigh
    feels only its own, so there the broad peak is surer.
    """
    on_trunk = not s.lopsided and s.signal_mix == DEFAULT_SIGNAL
    reach, lead = (0.35 if s.lopsided else 0.5) * period, _STRIKE_LEAD * period * on_trunk
    centre, power = beat - lead, 2 if s.lopsided or on_trunk else 4
    start, end = int(centre - reach), min(int(centre + reach) + 1, horizon)
    values = _signal(s, ring, start, end, horizon)
    mass = moment = 0.0
    edge = _RISE_TICKS * on_trunk
    for i in range(edge, len(values) - edge):
        height = values[i + 1 : i + edge + 1].sum() - values[i - edge : i].sum() if on_trunk else values[i]
        weight = max(height, 0.0) ** power * max(1 - ((start + i - centre) / (1.15 * reach)) ** 2, 0.0)
        mass += weight
        moment += weight * (start + i)
    return moment / mass + lead if mass > 1e-18 else beat
