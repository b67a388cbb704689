"""The engine alone, on one core: whole recordings, live frames, a phone at rest, and saving its state."""

from collections.abc import Sequence
from functools import partial
from itertools import islice

from benchmarks.machine import best_cpu_s, markdown
from benchmarks.sizing import CHECKPOINT_S
from benchmarks.walks import at_rest, back_to_back, load_walks
from gaitstream.gait.tracker import Tracker, warm_up
from gaitstream.samples import Samples

_REPEATS = 3


def main(quick: bool = False) -> None:
    warm_up()
    duration_s = 120.0 if quick else 1800.0
    walks, source = load_walks(12)
    walking = Samples.concatenate(back_to_back(walks, duration_s))
    rows = []
    for name, frames in {
        "Walking, in one piece": [walking],
        "Walking, in 250 ms frames": list(walking.frames(0.25)),
        "At rest (simulated), in 250 ms frames": list(at_rest(duration_s).frames(0.25)),
    }.items():
        share = best_cpu_s(partial(_track, frames), _REPEATS)[0] / duration_s
        rows.append([name, f"{share * 1e6:.0f}", f"{1 / share:,.0f}"])
    print(markdown(["Engine alone", "CPU per second of signal, µs", "Times real time"], rows))

    tracker = Tracker()
    tracker.feed(walks[0])
    save_us = 1e6 * best_cpu_s(tracker.save, 1000)[0]
    print(f"\n{duration_s / 60:.0f} minutes of {source}, without pauses; the best of {_REPEATS} runs.")
    print(
        f"Their mean checkpoint has {saved_bytes(walks) / 1000:.1f} KB of state, saved in {save_us:.0f} µs."
    )


def saved_bytes(walks: Sequence[Samples]) -> int:
    """The mean size of the states that a server would save in each walk's first minutes."""
    sizes = []
    for walk in walks:
        tracker = Tracker()
        for frame in islice(walk.frames(CHECKPOINT_S), 10):
            tracker.feed(frame)
            sizes.append(len(tracker.save()))
    return sum(sizes) // len(sizes)


def _track(frames: Sequence[Samples]) -> None:
    tracker = Tracker()
    for frame in frames:
        tracker.feed(frame)
    tracker.finish()
