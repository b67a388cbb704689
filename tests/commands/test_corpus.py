import json

import numpy as np
import pytest

from gaitstream import Samples
from gaitstream.formats import open_recording, spool
from gaitstream_client import Stream
from gaitstream_training.corpus.recordings import read_corpus
from support.exports import EPOCH_S, GRAVITY, assert_same, motion, plain_csv, table

WALK = motion(10)


@pytest.fixture
def add(run, files):
    def add(content, *flags):
        return run("corpus", "add", files.save(content), "--corpus", files.folder / "corpus", *flags)

    return add


def test_an_export_with_a_new_class_is_what_training_reads(add, run, tmp_path):
    flags = "--person p1 --activity crutches --pose pocket --side left --steps 18 --distance 12.5"
    flags += " --height 1.7 --sex female"
    status, _, err = add(plain_csv(WALK), *flags.split())
    assert (status, "new class" in err) == (0, True)
    (recording,) = read_corpus(tmp_path / "corpus", "train")
    assert (recording.person, recording.side, recording.height_m, recording.sex) == (
        "local/p1",
        "left",
        1.7,
        "female",
    )
    assert (recording.true_steps, recording.true_distance_m, recording.rate_hz, recording.duration_s) == (
        18,
        12.5,
        50,
        9.98,
    )
    contents = recording.load()
    assert_same(contents.samples, WALK)
    assert (set(contents.activity), set(contents.pose)) == ({"crutches"}, {"pocket"})
    with open_recording(recording.path) as again:
        assert_same(Samples.concatenate(again.chunks()), WALK)
    assert json.loads((tmp_path / "corpus/format.json").read_text())["version"] == 1
    assert "crutches train 1 1 0.2" in " ".join(
        run("corpus", "list", "--corpus", tmp_path / "corpus").out.split()
    )


def test_sensors_come_on_to_the_accelerometers_times(add, tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "CHUNK_ROWS", 64)
    gyro_s = np.arange(0.003, 8, 0.013)
    acc = np.vstack([[-1e7, *GRAVITY], WALK.acc[:200], [1e7, *GRAVITY], [np.nan] * 4, WALK.acc[200:]])
    samples = Samples(
        acc, np.outer(gyro_s, [1, 0.1, 0.2, 0.3]), proximity=np.array([[2.01, 5.0], [6.01, 0.0]])
    )
    moved = Samples(*(rows + np.eye(rows.shape[1])[0] * EPOCH_S for rows in samples))
    assert add(json.dumps(moved.to_mapping()), "--person", "p1", "--from", 0.99, "--to", 9.01).status == 0
    read = read_corpus(tmp_path / "corpus")[0].load().samples
    assert_same(Samples(read.acc), Samples(WALK.acc[50:451]), -0.99)
    np.testing.assert_allclose(read.gyro[:340, 1], 0.1 * (read.gyro[:340, 0] + 0.99), atol=1e-5)
    assert 7.0 < read.gyro[-1, 0] < 7.2
    assert read.proximity[0, 0] == pytest.approx(1.03, abs=1e-5)
    np.testing.assert_array_equal(read.proximity[:, 1], np.where(read.proximity[:, 0] < 5.02, 5, 0))


def test_pressure_and_a_group_reach_training(add, tmp_path):
    pressure = [[-50.0, 990.0], [1.0, 1002.5], [2.0, 1002.25], [8.0, 1002.0], [9.0, 1001.75]]
    content = json.dumps(WALK.to_mapping() | {"pressure": pressure})
    assert add(content, "--person", "p1", "--group", "stroke").status == 0
    (recording,) = read_corpus(tmp_path / "corpus")
    contents = recording.load()
    assert (recording.group, contents.phase.tolist()) == ("stroke", [""] * 500)
    # The stale reading is gone, and the one before the silence is held for 3 s only.
    expected = [*pressure[1:3], [3.5, 1002.25], [5.0, 1002.25], *pressure[3:]]
    assert contents.samples.pressure.tolist() == expected
    with open_recording(recording.path) as again:
        assert Samples.concatenate(again.chunks()).pressure.tolist() == expected


def test_a_person_stays_in_one_split_and_a_recording_is_added_once(add, tmp_path):
    assert add(plain_csv(WALK), "--person", "Zoë, 2/b", "--split", "test").status == 0
    assert "already" in add(plain_csv(WALK), "--person", "other").err
    assert "test split" in add(plain_csv(motion(11)), "--person", "Zoë, 2/b", "--split", "train").err
    assert add(plain_csv(motion(11)), "--person", "zoë, 2/B").status == 0
    assert [(r.subject, r.split) for r in read_corpus(tmp_path / "corpus")] == [("Zoë, 2/b", "test")] * 2
    assert len(list((tmp_path / "corpus").rglob("*"))) == 5


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (plain_csv(WALK), [], "--person"),
        (plain_csv(WALK), ["--person", "=1+1"], "person must be"),
        (plain_csv(WALK), ["--person", "p", "--dataset", "../up"], "dataset must be"),
        (plain_csv(WALK), ["--person", "p", "--pose", "hand"], "one of texting"),
        (plain_csv(WALK), ["--person", "p", "--height", 170], "0.5 to 2.5"),
        (plain_csv(WALK), ["--person", "p", "--from", 9], "at least 3 s"),
        (table("t,ax,ay,az", WALK.acc - [0, *GRAVITY]), ["--person", "p"], "with gravity"),
        (json.dumps({"acc": (WALK.acc * [1000, 1, 1, 1]).tolist()}), ["--person", "p"], "--time-unit"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_what_cannot_be_trained_on_leaves_nothing_behind(add, tmp_path, content, flags, message):
    status, _, err = add(content, *flags)
    assert (status, message in err) == (1, True)
    assert not list(tmp_path.glob("corpus/**/*"))


def test_a_corpus_without_a_version_is_extended_and_a_newer_one_is_not(add, files):
    index = files.save(
        "\ufeffdataset,recording,subject,split,rate_hz,duration_s,note\nold,r,s,test,50,9,kept\n",
        "corpus/recordings.csv",
    )
    assert add(plain_csv(WALK), "--person", "p1").status == 0
    assert [recording.dataset for recording in read_corpus(index.parent)] == ["old", "local"]
    assert "kept" in index.read_text()
    files.save('{"version": 2}', "corpus/format.json")
    assert "Upgrade" in add(plain_csv(motion(11)), "--person", "p1").err


def test_a_recorded_session_by_url_and_by_id(run, server, tmp_path):
    labels = {"person": "p7", "activity": "incline_down", "pose": "pocket", "true_steps": 20}
    with Stream(server.url, keep_samples=True, labels=labels, height_m=1.62) as stream:
        stream.send(WALK)
    by_url, by_id = [f"{server.url}/v1/sessions/{stream.session}"], [stream.session, "--url", server.url]
    for name, source in (("a", by_url), ("b", by_id)):
        assert run("corpus", "add", *source, "--corpus", tmp_path / name, "--pose", "bag").status == 0
        (recording,) = read_corpus(tmp_path / name)
        assert (recording.subject, recording.activity, recording.pose) == ("p7", "incline_down", "bag")
        assert (recording.true_steps, recording.height_m) == (20, 1.62)
        assert_same(recording.load().samples, WALK)
    status, _, err = run("corpus", "add", "unknown", "--url", server.url, "--corpus", tmp_path / "c")
    assert (status, "session" in err) == (1, True)
