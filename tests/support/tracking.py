"""Run the engine on simulated walks."""

from dataclasses import replace

import numpy as np

from gaitstream import Samples, Tracker
from gaitstream_client.simulate import simulate_walk


def track(*frames, **options):
    """The events and the summary of a stream of these frames."""
    tracker = Tracker(**options)
    events = [event for frame in frames for event in tracker.feed(frame)] + tracker.finish()
    return events, tracker.summary()


def altered(bundle, role, **changes):
    """A loaded bundle with one model's entry changed."""
    return replace(bundle, models=bundle.models | {role: replace(bundle.models[role], **changes)})


def of_type(events, kind):
    return [event for event in events if event["type"] == kind]


def codes(summary):
    return [warning["code"] for warning in summary["warnings"]]


def shifted(samples, by_s):
    return Samples(*(rows + np.eye(rows.shape[1])[0] * by_s for rows in samples.sensors))


def troubled_walk():
    """Two poses at two rates, with a gap, a late gyroscope, light, proximity and bad rows."""
    first = simulate_walk(14, pose="texting", rate_hz=57, rest_s=2, seed=1).samples
    second = simulate_walk(12, pose="pocket", rate_hz=203, rest_s=0, start_s=17.3, seed=2).samples
    acc, gyro = Samples.concatenate([first, second])[:2]
    acc[:, 0] += np.random.default_rng(0).uniform(-0.002, 0.002, len(acc))
    acc[400, 2] = np.nan
    acc = np.insert(acc, 500, acc[499], axis=0)
    gyro = gyro[(gyro[:, 0] > 0.23) & ~((gyro[:, 0] > 20) & (gyro[:, 0] < 22.5))]
    return Samples(acc, gyro, np.array([[1.0, 300], [18, 0]]), np.array([[0.5, 5.0], [18.2, 0]]))
