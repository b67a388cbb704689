"""From the command line to a live socket, with each kind of model that the papers' methods add."""

import pytest
from typer.testing import CliRunner

from gaitstream.cli import app
from gaitstream.inference.bundle import load_bundle
from gaitstream_client import Stream
from gaitstream_client.simulate import simulate_walk
from support.servers import Server, require_torch


def test_a_trained_bundle_serves_a_live_stream(mixed_corpus, tmp_path):
    require_torch()
    out = tmp_path / "bundle"
    command = ["train", "--corpus", mixed_corpus, "--out", out, "--walking", "sdtw-pam", "--steps", "guo"]
    assert CliRunner().invoke(app, list(map(str, command)), catch_exceptions=False).exit_code == 0
    bundle = load_bundle(out)
    assert (bundle.models["walking"].kind, bundle.models["steps"].kind) == ("casado", "guo")
    assert bundle.models["pose"].digest == load_bundle().models["pose"].digest

    walk = simulate_walk(20, pose="texting", seed=99)
    with Server(tmp_path / "data", "--models", out) as server, Stream(server.ws_url) as stream:
        for frame in walk.samples.frames(0.25):
            stream.send(frame)
    assert stream.summary["steps"] == pytest.approx(len(walk.step_times_s), abs=5)
    assert bundle.version in str(stream.summary)
