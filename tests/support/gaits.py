"""Simulated walkers who differ from each other. They exercise code, and say nothing of accuracy."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.spatial.transform import Rotation

from gaitstream.gait import inspection
from gaitstream.samples import Samples
from gaitstream_client.simulate import simulate_walk
from support.mixed_corpus import write_index


def walk_of(person, duration_s=30.0, *, seed=0, rest_s=0.0, **options):
    """The simulator's one walker, with a sway and a lag between the sensors that are this person's own."""
    acc, gyro = simulate_walk(duration_s, rest_s=rest_s, seed=100 * person + seed, **options).samples[:2]
    lag, sway = 6 * person, np.random.default_rng(person).normal(0, 0.3 * (person > 0), (3, 3))
    moving = acc[:, 1:] - acc[:, 1:].mean(axis=0)
    acc[:, 1:] += np.roll(moving, 9 + lag, axis=0) @ sway
    gyro[:, 1:] = np.roll(gyro[:, 1:], lag, axis=0)
    return Samples(acc, gyro)


def run_of(duration_s, seed=0):
    """Quick steps with a swinging arm, and enough bounce to leave the ground."""
    acc, gyro = walk_of(0, duration_s, seed=seed, cadence_spm=165, pose="swinging")[:2]
    acc[:, 1:] += 0.6 * (acc[:, 1:] - acc[:, 1:].mean(axis=0))
    return Samples(acc, gyro)


def turned(samples, seed):
    """The same motion, with the phone at a random angle."""
    rotation = Rotation.random(random_state=seed)
    return Samples(*(np.column_stack([rows[:, 0], rotation.apply(rows[:, 1:])]) for rows in samples[:2]))


def windows_of(samples, models=None):
    return list(inspection.windows_of([samples], models))


def write_corpus(folder, walks):
    """`walks` are (subject, split, activity, pose, samples)."""
    (folder / "simulated").mkdir(parents=True)
    rows = []
    for number, (subject, split, activity, pose, samples) in enumerate(walks):
        values, count = np.column_stack([samples.acc, samples.gyro[:, 1:]]).T, len(samples.acc)
        columns = dict(zip(("t", "ax", "ay", "az", "gx", "gy", "gz"), values, strict=True))
        table = pa.table(columns | {"activity": [activity] * count, "pose": [pose] * count})
        pq.write_table(table, folder / "simulated" / f"walk{number}.parquet")
        rows.append(
            {"dataset": "simulated", "recording": f"walk{number}", "subject": subject, "split": split}
            | {"rate_hz": 100, "duration_s": count / 100, "activity": activity, "pose": pose}
        )
    write_index(folder, rows)
    return folder
