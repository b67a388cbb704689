"""Run as a script, this has the released commit's own code write `stored.tar.xz` and `surface.txt`.

The results are committed, because that code will not run with every later version of its dependencies. Run
this again only to record more of the same release. All walks are simulated, and the keys open nothing else.
"""

import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import httpx
import numpy as np
from commit import HERE, check_out, environment

START_S = 1_700_000_000.0
RATE_HZ = 50
CALIBRATED_M = 55.0
"""Steps of about a metre, far from what any model gives without the calibration."""
PROFILE = {"height_m": 1.62, "sex": "female"}
CUTS_S = {"at_rest": 1.0, "first_steps": 4.5, "mid_walk": 17.25, "after_walk": 35.5}


def command(*arguments, env=None):
    arguments = [sys.executable, "-m", "gaitstream", *map(str, arguments)]
    return subprocess.run(arguments, env=env, stdout=subprocess.PIPE, text=True, check=True).stdout.strip()


def record_walks(out):
    """Kept as they are, since the simulator may change."""
    from gaitstream import Samples
    from gaitstream_client.simulate import simulate_walk
    from support.gaits import walk_of

    style = {"rate_hz": RATE_HZ, "rest_s": 3.0, "start_s": START_S}
    walks, steps = {}, {}
    for name, (person, seed) in {"ann": (0, 1), "ann_again": (0, 2), "bob": (3, 1)}.items():
        samples = walk_of(person, 36, seed=seed, **style)
        walks[name] = Samples(*(rows.round(3) for rows in samples))
        steps[name] = len(simulate_walk(36, seed=100 * person + seed, **style).step_times_s)
        (out / f"{name}.json").write_text(json.dumps(walks[name].to_mapping()))
    return walks, steps


def record_corpus(out):
    """By `corpus add`, and with it a bundle of the papers' methods."""
    from gaitstream_client.simulate import simulate_walk
    from support.mixed_corpus import fidget

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "walk.json")
        for person, split in enumerate(("train", "train", "test")):
            known = ("--corpus", out / "corpus", "--person", f"p{person}", "--split", split, "--height", 1.75)
            for number, pose in enumerate(("texting", "pocket")):
                style = {"pose": pose, "cadence_spm": 100 + 6 * person + 4 * number, "rate_hz": RATE_HZ}
                walk = simulate_walk(14, rest_s=1, seed=10 * person + number, **style)
                steps = len(walk.step_times_s)
                path.write_text(json.dumps(walk.samples.to_mapping()))
                truth = ("--steps", steps, "--distance", round(0.7 * steps, 1))
                command("corpus", "add", path, *known, "--activity", "level", "--pose", pose, *truth)
            path.write_text(json.dumps({"acc": np.round(fidget(14, person).acc[::2], 2).tolist()}))
            command("corpus", "add", path, *known, "--activity", "other")
    command(
        "train", "--corpus", out / "corpus", "--out", out / "papers", "--walking", "tree", "--steps", "guo"
    )
    return command("corpus", "list", "--corpus", out / "corpus")


def record_streams(out, walks):
    from gaitstream import Tracker
    from gaitstream.formats.push import PushStream, decode_push
    from gaitstream.gait.calibration import measure_walk
    from gaitstream.gait.identity import Gallery, enrol
    from support.wire import push_messages

    calibration = measure_walk([walks["ann"]], CALIBRATED_M)
    (out / "calibration.json").write_text(json.dumps(calibration))
    templates = [(name, enrol([walks[name]])) for name in ("ann", "bob")]
    for name, template in templates:
        (out / f"{name}.template").write_bytes(template.to_bytes())

    cases = {name: (cut_s, {}) for name, cut_s in CUTS_S.items()}
    cases["calibrated"] = (17.25, {"calibrations": [calibration]})
    cases["gallery"] = (17.25, {"gallery": Gallery(templates)})
    cases["papers"] = (17.25, {"models": out / "papers", "step_length": "weinberg"})
    frames, streams = list(walks["ann_again"].frames(0.25)), {}
    for name, (cut_s, options) in cases.items():
        tracker, cut = Tracker(**PROFILE, **options), int(4 * cut_s)
        before = [event for frame in frames[:cut] for event in tracker.feed(frame)]
        (out / f"{name}.stream").write_bytes(tracker.save())
        streams[name] = {
            "frames": cut,
            "events": before,
            "summary": json.loads(json.dumps(tracker.summary())),
        }
        for frame in frames[cut:]:
            tracker.feed(frame)
        tracker.finish()
        streams[name]["unbroken"] = tracker.summary()

    push, messages = PushStream(), push_messages(walks["bob"])
    rows = sum(
        len(s.acc) for n in (0, 1, 2, 3, 5) for s in push.add(decode_push(json.dumps(messages[n]).encode()))
    )
    (out / "push.state").write_bytes(push.save())
    return streams, rows


def record_database(server, out, walks):
    """Leaves the server killed."""
    from gaitstream.store import credentials
    from support.wire import Wire, binary_frames, push_messages, stream

    key, revoked = (command("keys", "create", "--tenant", "clinic", env=server.environment) for _ in range(2))
    command("keys", "revoke", revoked, env=server.environment)
    headers = {"Authorization": f"Bearer {key}"}
    with httpx.Client(base_url=server.url, headers=headers, timeout=300, trust_env=False) as http:
        http.put("/v1/walkers/ann", json=PROFILE).raise_for_status()
        http.put("/v1/walkers/bob", json={}).raise_for_status()
        db = server.database()
        # The route allows a week at most, and this token must outlive the tests.
        token, _ = credentials.create_token(
            db, credentials.find_caller(db, key), "ann", 100 * 365 * 86400, True
        )
        db.close()
        for name in ("ann", "bob"):
            body = (out / f"{name}.json").read_bytes()
            http.post(f"/v1/walkers/{name}/enrolments", content=body).raise_for_status()
        body = (out / "ann.json").read_bytes()
        http.post(f"/v1/walkers/ann/calibration?distance_m={CALIBRATED_M}", content=body).raise_for_status()

        labels = {"pose": "pocket", "simulated": True}
        ended = stream(
            server, binary_frames(walks["bob"]), key, walker="bob", keep_samples=True, labels=labels
        )
        for message in push_messages(walks["bob"])[:18]:
            http.post("/v1/push/sensor-logger?walker=pushed", json=message).raise_for_status()
        frames = binary_frames(walks["ann_again"])
        with Wire(server, key=token) as phone:
            ready = phone.start(identify=True, keep_samples=True)
            phone.send(*frames[:70])
            phone.read_ack(69)
            (pushed,) = http.get("/v1/sessions?walker=pushed").json()["sessions"]
            sessions = {
                "ended": ended.last["ready"]["session"],
                "open": ready["session"],
                "pushed": pushed["id"],
            }
            paths = [f"/v1/sessions/{id_}{part}" for id_ in sessions.values() for part in ("", "/events")]
            paths += ["/v1/walkers", "/v1/walkers/ann/calibration", "/v1/walkers/ann/enrolments"]
            paths += ["/v1/walkers/bob/daily?from=2023-11-13&to=2023-11-15"]
            paths += [f"/v1/sessions/{sessions['ended']}/samples"]
            answers = {path: http.get(path).raise_for_status().json() for path in paths}
            server.kill()
    secrets = {"key": key, "revoked": revoked, "token": token}
    return secrets | {"sessions": sessions, "ready": ready, "acknowledged": 69, "answers": answers}


def record(tree):
    from surface import describe

    import gaitstream
    from support.servers import Postgres, Server, require_binary

    assert tree in Path(gaitstream.__file__).parents
    out = tree / "stored"
    out.mkdir()
    walks, steps = record_walks(out)
    facts = {"true_steps": steps, "calibrated_m": CALIBRATED_M, "corpus": record_corpus(out)}
    facts["streams"], facts["pushed_rows"] = record_streams(out, walks)

    with Server(tree / "sqlite") as server:
        facts["sqlite"] = record_database(server, out, walks)
    shutil.copytree(tree / "sqlite", out / "sqlite", ignore=shutil.ignore_patterns("server-*", "spool"))
    with Postgres() as postgres, Server(tree / "postgresql", database_url=postgres.new_database()) as server:
        facts["postgresql"] = record_database(server, out, walks)
        dump = [require_binary("pg_dump"), "--no-owner", "--file", out / "postgresql.sql"]
        subprocess.run([*dump, server.settings["database_url"]], check=True)
    (out / "facts.json").write_text(json.dumps(facts))

    for path in (out / "papers").iterdir():  # those that git has already
        shipped = tree / "models" / "gaitstream_models" / path.name
        if shipped.exists() and shipped.read_bytes() == path.read_bytes():
            path.unlink()
    with tarfile.open(HERE / "stored.tar.xz", "w:xz") as archive:
        archive.add(out, ".")

    exporting = [path for path in tree.glob("*/gaitstream*/**/*.py") if "\n__all__ = " in path.read_text()]
    modules = [".".join(path.relative_to(tree).with_suffix("").parts[1:]) for path in exporting]
    with Server(tree / "surface") as server:
        lines = describe(server, [name.removesuffix(".__init__") for name in modules])
    (HERE / "surface.txt").write_text("\n".join(sorted(lines)) + "\n")


if __name__ == "__main__":
    if sys.argv[1:]:
        record(Path(sys.argv[1]))
    else:
        with tempfile.TemporaryDirectory() as folder:
            tree = check_out(Path(folder))
            subprocess.run([sys.executable, __file__, tree], env=environment(tree), check=True)
