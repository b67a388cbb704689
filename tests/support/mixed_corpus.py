"""A small simulated corpus of walks and fidgeting. It exercises code, and says nothing of accuracy."""

import csv

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gaitstream.samples import GRAVITY_MPS2, Samples
from gaitstream_client.simulate import simulate_walk

POSES = ("texting", "calling", "swinging", "pocket")


def fidget(duration_s, seed, strength=1.0):
    """A phone that is moved about gently and without rhythm."""
    rng = np.random.default_rng(seed)
    t = np.arange(round(duration_s * 100)) / 100
    waves = np.sin(2 * np.pi * rng.uniform(0.2, 5, (12, 1, 6)) * t[:, None] + rng.uniform(0, 7, (12, 1, 6)))
    motion = strength * waves.sum(axis=0) * np.array([0.1, 0.1, 0.12, 0.01, 0.01, 0.01])
    motion[:, 2] += GRAVITY_MPS2
    return Samples(np.column_stack([t, motion[:, :3]]), np.column_stack([t, motion[:, 3:]]))


def write_mixed_corpus(folder, people=4):
    """Each person walks for 10 s in each pose, and fidgets for 20 s. The last is the test split."""
    (folder / "simulated").mkdir(parents=True)
    rows = []
    for person in range(people):
        known = {"subject": f"s{person}", "split": "test" if person == people - 1 else "train"}
        for number, pose in enumerate(POSES):
            seed = 10 * person + number
            cadence_spm = 100 + 5 * ((person + number) % 5)
            walk = simulate_walk(10, pose=pose, cadence_spm=cadence_spm, rest_s=0, seed=seed)
            truth = {"true_steps": len(walk.step_times_s), "true_distance_m": 0.7 * len(walk.step_times_s)}
            truth |= {"height_m": 1.75, "side": "" if pose == "texting" else "right"}
            rows.append(_write(folder, walk.samples, activity="level", pose=pose, **known, **truth))
        rows.append(_write(folder, fidget(20, person), activity="other", pose="other", **known))
    write_index(folder, rows)
    return folder


def read_index(folder):
    with (folder / "recordings.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def write_index(folder, rows):
    with (folder / "recordings.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def _write(folder, samples, **row):
    name, count = f"{row['subject']}_{row['pose']}", len(samples.acc)
    values = np.column_stack([samples.acc, samples.gyro[:, 1:]]).T
    columns = dict(zip(("t", "ax", "ay", "az", "gx", "gy", "gz"), values, strict=True))
    labels = {label: [row[label]] * count for label in ("activity", "pose")}
    pq.write_table(pa.table(columns | labels), folder / "simulated" / f"{name}.parquet")
    return {"dataset": "simulated", "recording": name, "rate_hz": 100, "duration_s": count / 100, **row}
