import json
import subprocess
import sys

import numpy as np
import pytest
import torch

from gaitstream.errors import BundleError, InputError
from gaitstream.inference.bundle import load_bundle
from gaitstream_client import Stream
from gaitstream_client.simulate import simulate_walk
from gaitstream_training.fitting.export import export_network
from gaitstream_training.pipeline import train
from gaitstream_training.pose import fitting as pose
from gaitstream_training.walking import fitting as walking
from support.mixed_corpus import fidget, read_index, write_index, write_mixed_corpus
from support.servers import Server
from support.tracking import track


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    return write_mixed_corpus(tmp_path_factory.mktemp("corpus"))


@pytest.fixture
def briefly(monkeypatch):
    for name, value in {"MIN_MINUTES": 0.5, "MIN_WINDOWS": 3000, "MAX_WINDOWS": 3000}.items():
        monkeypatch.setattr(walking, name, value)
    monkeypatch.setattr(pose, "MAX_CLIPS", 200)


def gaitstream(*arguments):
    return subprocess.run(
        [sys.executable, "-m", "gaitstream", *map(str, arguments)], capture_output=True, text=True
    )


def test_a_fitted_bundle_is_repeatable_and_tracks_a_new_walk(corpus, tmp_path, briefly):
    roles = dict.fromkeys(["walking", "pose", "length"])
    bundle, again = (train(corpus, tmp_path / name, roles) for name in "ab")
    assert bundle.version == again.version
    for role, entry in bundle.manifest["models"].items():
        if role in ("walking", "cadence", *roles):
            assert [(data["dataset"], data["people"]) for data in entry["data"]] == [("simulated", 3)]
            assert "| simulated | 3 |" in (bundle.folder / entry["card"]).read_text()
        else:
            assert bundle.models[role].digest == load_bundle().models[role].digest
    walk = simulate_walk(30, pose="texting", seed=99)
    summary = track(walk.samples, models=bundle, height_m=1.75)[1]
    assert summary["steps"] == pytest.approx(len(walk.step_times_s), abs=4)
    assert summary["distance_m"] / summary["steps"] == pytest.approx(0.7, abs=0.04)  # as the corpus says
    assert max(summary["pose_s"], key=summary["pose_s"].get) == "texting"
    assert track(fidget(30, 99), models=bundle)[1]["steps"] == 0


def test_what_cannot_be_fitted_is_refused_with_what_there_is(corpus, tmp_path):
    with pytest.raises(InputError, match=r"3 minutes each.*has: level, other"):
        train(corpus, tmp_path, {"walking": None})
    with pytest.raises(InputError, match="Choose from: network, forest, sides"):
        train(corpus, tmp_path, {"pose": "guess"})
    with pytest.raises(InputError, match="Choose from: walking"):
        train(corpus, tmp_path, {"mood": None})
    with pytest.raises(InputError, match="not a corpus"):
        train(tmp_path, tmp_path, {})
    write_index(tmp_path, [row | {"split": "test"} for row in read_index(corpus)])
    with pytest.raises(InputError, match="split is 'train'"):
        train(tmp_path, tmp_path, {})


def test_an_export_that_differs_from_the_network_is_refused():
    class Fickle(torch.nn.Module):
        def forward(self, x):
            return x + (0 if torch.onnx.is_in_onnx_export() else 1)

    with pytest.raises(BundleError, match="differs"):
        export_network(Fickle(), np.zeros((4, 2), np.float32), ["output"])


def test_a_new_class_goes_from_a_recording_to_a_served_bundle(tmp_path):
    def walk(activity, seed):
        samples = simulate_walk(25, rest_s=0, seed=seed).samples
        if activity == "incline_down":  # a stand-in: the same walk, with time running backwards
            samples.acc[:, 1:], samples.gyro[:, 1:] = samples.acc[::-1, 1:].copy(), -samples.gyro[::-1, 1:]
        return samples

    corpus, out = tmp_path / "corpus", tmp_path / "bundle"
    with Server(tmp_path / "recorder") as server:
        for seed, activity in enumerate(["level", "incline_down"]):
            labels = {"person": "p1", "pose": "pocket", "activity": activity}
            with Stream(server.url, keep_samples=True, labels=labels) as stream:
                stream.send(walk(activity, seed))
                stream.finish()
            added = gaitstream(
                "corpus", "add", f"{server.url}/v1/sessions/{stream.session}", "--corpus", corpus
            )
            assert added.returncode == 0, added.stderr
    trained = gaitstream("train", "--corpus", corpus, "--out", out)
    assert trained.returncode == 0, trained.stderr
    assert "Keeping the walking model" in trained.stderr
    assert json.loads((out / "manifest.json").read_text())["models"]["activity"]["labels"] == [
        "level",
        "incline_down",
    ]
    with Server(tmp_path / "served", "--models", str(out)) as server:
        for activity in ("level", "incline_down"):
            with Stream(server.url) as stream:
                stream.send(walk(activity, 7))
                summary = stream.finish()
            assert summary["activity_steps"][activity] > 0.8 * summary["steps"] > 30
