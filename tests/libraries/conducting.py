"""Drives a client library in a process of its own, by a line of JSON for each command and each answer."""

import json
import queue
import subprocess
import threading
from contextlib import suppress

from support.servers import wait_until
from support.wire import WAIT_S


class Phone:
    """An app on one of the libraries. `events` and `typed` go on across its restarts."""

    def __init__(self, command, outbox):
        self.command, self.outbox = command, outbox
        self.events, self.typed, self.tokens = [], [], []
        self.process = None

    def start(self, url, max_bytes=None):
        given = {"url": url, "outbox": str(self.outbox), "tokens": self.tokens, "max_bytes": max_bytes}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen([*self.command, json.dumps(given)], **pipes)
        self._answers = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def kill(self):
        if self.process is not None:
            self.process.kill()
            self._reader.join()
            with suppress(BrokenPipeError), self.process:
                self.process = None

    def ask(self, **command):
        with suppress(BrokenPipeError):  # its last answer says why
            print(json.dumps(command), file=self.process.stdin, flush=True)
        return self._answers.get(timeout=WAIT_S)

    def offer(self, frames):
        return self.ask(send=[frame.to_mapping() for frame in frames])

    def send(self, frames):
        assert self.offer(frames).get("kept") == [True] * len(frames)

    def await_acknowledgement(self):
        wait_until(lambda: self.offer([])["buffered"] == 0)

    def finish(self):
        """The summary, or the code of an error. The program must then end by itself."""
        answer = self.ask(finish=True)
        assert self.process.wait(WAIT_S) == 0
        self.kill()
        return answer.get("summary") or answer["error"]

    def _read(self):
        for line in self.process.stdout:
            if line.endswith("\n"):  # else a kill cut it
                said = json.loads(line)
                self.typed += [said["typed"]] if "typed" in said else []
                self.events.append(said["event"]) if "event" in said else self._answers.put(said)
        self._answers.put({"ended": True})
