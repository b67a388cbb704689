"""The samples that the benchmarks use: real walks from GAITSTREAM_CORPUS, or else simulated ones."""

import os
from collections.abc import Iterable, Iterator
from itertools import chain, cycle, zip_longest
from pathlib import Path

import numpy as np

from gaitstream.samples import GRAVITY_MPS2, Samples

RATE_HZ = 100.0
_POSES = ("pocket", "texting", "swinging", "calling")
_SHORTEST_WALK_S = 25.0


def load_walks(count: int, *, with_rest: bool = False) -> tuple[list[Samples], str]:
    """Walks at 100 Hz with a gyroscope, and the words that say where they come from.

    Without `with_rest`, each is cut to the part where its person walks.
    """
    if not os.environ.get("GAITSTREAM_CORPUS"):
        from gaitstream_client.simulate import simulate_walk

        rest_s = 10.0 if with_rest else 0.0
        walks = [
            simulate_walk(60.0, pose=_POSES[i % 4], cadence_spm=95.0 + i % 30, rest_s=rest_s, seed=i).samples
            for i in range(count)
        ]
        return walks, f"{count} simulated walks (GAITSTREAM_CORPUS is not set)"

    from gaitstream_training.corpus.recordings import read_corpus
    from gaitstream_training.scoring.groups import grouped

    recordings = [
        recording
        for recording in read_corpus(Path(os.environ["GAITSTREAM_CORPUS"]), "test")
        if abs(recording.rate_hz - RATE_HZ) < 5 and recording.activity in ("level", "mixed")
    ]
    # Sources take turns, so that a few walks are already of several kinds.
    by_source = grouped(recordings, lambda recording: recording.dataset).values()
    walks, sources = [], set()
    for recording in filter(None, chain.from_iterable(zip_longest(*by_source))):
        contents = recording.load()
        walking_s = contents.times_s[contents.activity == "level"]
        if len(contents.samples.gyro) and len(walking_s) >= _SHORTEST_WALK_S * RATE_HZ:
            motion = Samples(contents.samples.acc, contents.samples.gyro)
            walks.append(motion if with_rest else between(motion, walking_s[0], walking_s[-1]))
            sources.add(recording.dataset)
        if len(walks) == count:
            break
    if not walks:
        raise SystemExit("GAITSTREAM_CORPUS has no walk at 100 Hz with a gyroscope in its test split.")
    return walks, f"{len(walks)} real walks ({', '.join(sorted(sources))})"


def at_rest(duration_s: float) -> Samples:
    """A simulated phone on a table."""
    random = np.random.default_rng(0)
    times_s = np.arange(0, duration_s, 1 / RATE_HZ)
    acc = random.normal([0, 0, GRAVITY_MPS2], 0.02, (len(times_s), 3))
    gyro = random.normal(0, 0.002, (len(times_s), 3))
    return Samples(np.column_stack([times_s, acc]), np.column_stack([times_s, gyro]))


def between(samples: Samples, from_s: float, to_s: float) -> Samples:
    return Samples(*(rows[(rows[:, 0] >= from_s) & (rows[:, 0] < to_s)] for rows in samples))


def later(samples: Samples, by_s: float) -> Samples:
    moved = Samples(*(rows.copy() for rows in samples))
    for rows in moved:
        rows[:, 0] += by_s
    return moved


def back_to_back(walks: Iterable[Samples], duration_s: float) -> Iterator[Samples]:
    """The walks, over and over, on one clock from 0 to `duration_s`."""
    start_s = 0.0
    for walk in cycle(walks):
        moved = later(walk, start_s - walk.acc[0, 0])
        yield between(moved, 0.0, duration_s)
        start_s = moved.acc[-1, 0] + 1 / RATE_HZ
        if start_s >= duration_s:
            return
