"""Two servers to measure ours against, behind the same FastAPI socket: `python -m benchmarks.rivals KIND`.

"floor" receives each frame, sends as many events as ours would, and does nothing else. "diy" is what one
would write with the usual libraries: the ahrs package's Madgwick, SciPy's filter and peaks, and
scikit-learn's forests. It stores nothing, and its forests are fitted on noise: it has the cost of such a
server, not the answers.
"""

import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import orjson
import uvicorn
from fastapi import FastAPI, WebSocket, WebSocketDisconnect

from gaitstream.frames import decode_frame
from gaitstream.samples import GRAVITY_MPS2, Samples

WINDOW, HOP, POSE_HOP = 250, 125, 60
_TREES = 60

Feed = Callable[[Samples], list[dict[str, Any]]]


def floor_app() -> FastAPI:
    """A phone's `start` says how many events each of its frames is to bring."""
    app = FastAPI()
    event = {"id": 1000, "type": "window", "t": 1000.125, "padding": "-" * 60}
    answers = [orjson.dumps({"type": "events", "events": [event] * count}).decode() for count in range(100)]

    @app.websocket("/v1/stream")
    async def stream(websocket: WebSocket) -> None:
        await websocket.accept()
        counts = (await websocket.receive_json())["event_counts"]
        await websocket.send_text('{"type":"ready"}')
        with suppress(WebSocketDisconnect):
            for count in counts:
                await websocket.receive_bytes()
                if count:
                    await websocket.send_text(answers[count])

    return app


def make_app(new_feed: Callable[[], Feed]) -> FastAPI:
    app = FastAPI()

    @app.websocket("/v1/stream")
    async def stream(websocket: WebSocket) -> None:
        await websocket.accept()
        await websocket.receive_text()
        await websocket.send_text('{"type":"ready"}')
        feed = new_feed()
        while (message := await websocket.receive())["type"] == "websocket.receive":
            if events := feed(decode_frame(message["bytes"])[1]):
                await websocket.send_text(orjson.dumps({"type": "events", "events": events}).decode())

    return app


def do_it_yourself() -> Callable[[], Feed]:
    from ahrs.filters import Madgwick
    from scipy import signal
    from scipy.spatial.transform import Rotation
    from sklearn.ensemble import RandomForestClassifier

    def statistics(columns: np.ndarray) -> np.ndarray:
        return np.concatenate([columns.mean(0), columns.std(0), columns.min(0), columns.max(0)])[None]

    random = np.random.default_rng(0)
    walking_forest, pose_forest = (
        RandomForestClassifier(_TREES, random_state=0).fit(
            random.normal(size=(500, 12)), np.arange(500) % classes
        )
        for classes in (2, 4)
    )
    low_pass = signal.butter(10, 3.0, fs=100.0, output="sos")

    class Phone:
        def __init__(self) -> None:
            self.madgwick = Madgwick(frequency=100.0)
            self.attitude = np.array([1.0, 0.0, 0.0, 0.0])
            self.filter_state = np.zeros((len(low_pass), 2, 3))
            self.recent = np.empty((0, 6))
            self.rows = 0
            self.pose = 0

        def feed(self, samples: Samples) -> list[dict[str, Any]]:
            attitudes = []
            for acc, gyro in zip(samples.acc[:, 1:], samples.gyro[:, 1:], strict=False):
                self.attitude = self.madgwick.updateIMU(self.attitude, gyr=gyro, acc=acc)
                attitudes.append(self.attitude)
            if not attitudes:
                return []
            rotations = Rotation.from_quat(np.roll(attitudes, -1, axis=1))
            earth = rotations.apply(samples.acc[: len(attitudes), 1:]) - [0, 0, GRAVITY_MPS2]
            smooth, self.filter_state = signal.sosfilt(low_pass, earth, axis=0, zi=self.filter_state)
            self.recent = np.vstack([self.recent, np.hstack([smooth, rotations.as_euler("xyz")])])[-WINDOW:]
            before, self.rows = self.rows, self.rows + len(attitudes)
            if self.rows // POSE_HOP > before // POSE_HOP:
                self.pose = int(pose_forest.predict(statistics(self.recent[-POSE_HOP:, 3:]))[0])
            if self.rows // HOP == before // HOP:
                return []
            walking = bool(walking_forest.predict(statistics(self.recent[:, :3]))[0])
            peaks, _ = signal.find_peaks(self.recent[-HOP:, 2], height=0.5, distance=30)
            return [{"type": "window", "walking": walking, "pose": self.pose, "steps": len(peaks)}]

    return lambda: Phone().feed


def main() -> None:
    app = make_app(do_it_yourself()) if sys.argv[1] == "diy" else floor_app()
    listener = socket.create_server(("127.0.0.1", 0), backlog=2048)
    print(f"{sys.argv[1]} is ready at http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
    config = uvicorn.Config(app, ws="websockets-sansio", ws_per_message_deflate=False, log_level="warning")
    uvicorn.Server(config).run([listener])


if __name__ == "__main__":
    main()
