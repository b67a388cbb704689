"""Real server processes on loopback: gaitstream, and throw-away PostgreSQL and Redis."""

import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib.util import find_spec
from pathlib import Path
from threading import Thread

import pytest

from gaitstream.store import credentials
from gaitstream.store.database import Database

NO_TORCH = "PyTorch is not installed: make torch"


def free_port():
    """A port below the ephemeral range, so that no outgoing connection takes it during a restart."""
    for _ in range(100):
        port = random.SystemRandom().randrange(20_000, 32_000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port
    raise RuntimeError("no free port")


def require(condition, otherwise):
    """Without something that must be installed a test is skipped, but fails in CI, which must install it."""
    if not condition:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(otherwise)


def require_torch():
    require(find_spec("torch"), NO_TORCH)


def require_binary(name):
    """The path of a program."""
    folders = [os.environ.get("PATH", ""), "/usr/sbin", *map(str, Path("/usr/lib/postgresql").glob("*/bin"))]
    path = shutil.which(name, path=os.pathsep.join(folders))
    require(path, f"{name} is not installed")
    return path


@contextmanager
def hosted(folder):
    """The URL of somebody's own site, which serves a folder."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as host:
        Thread(target=host.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{host.server_port}"
        finally:
            host.shutdown()


def wait_until(condition, timeout_s=20):
    """The first true value that `condition` gives."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{condition} did not come true in {timeout_s} s")
        time.sleep(0.05)
    return value


class _Process:
    process = None
    stop_signal = signal.SIGTERM

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.stop()

    def stop(self):
        if self.process is not None and self.process.poll() is None:
            self.process.send_signal(self.stop_signal)
            try:
                self.process.wait(30)
            except subprocess.TimeoutExpired:
                self.kill()
                raise

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _wait_for(self, condition, log, timeout_s=60):
        wait_until(lambda: self.process.poll() is not None or condition(), timeout_s)
        if self.process.poll() is not None:
            raise RuntimeError(
                f"{self.process.args} exited with {self.process.returncode}:\n{log.read_text()}"
            )


class Server(_Process):
    """`gaitstream serve`. Settings are given by their lower-case names, and may be changed between starts."""

    def __init__(self, data_dir, *args, **settings):
        self.data_dir = Path(data_dir)
        self.data_dir.mkdir(parents=True, exist_ok=True)
        self.args = args
        self.settings = settings
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.ws_url = f"ws://127.0.0.1:{self.port}"
        self._log = self.data_dir / f"server-{self.port}.log"
        self._output = self.data_dir / f"server-{self.port}.out"
        self._starts = 0

    @property
    def environment(self):
        """For a command that should use the same settings."""
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("GAITSTREAM_")}
        settings = {"data_dir": self.data_dir, "port": self.port} | self.settings
        return inherited | {
            f"GAITSTREAM_{name.upper()}": str(v) for name, v in settings.items() if v is not None
        }

    @property
    def log(self):
        return self._log.read_text()

    @property
    def output(self):
        return self._output.read_text()

    def start(self):
        self.launch()
        self.wait_ready()

    def launch(self):
        """Start without waiting, so that several servers can start together."""
        with self._log.open("a") as log, self._output.open("a") as output:
            self._starts = self.output.count("is ready at")
            command = [sys.executable, "-m", "gaitstream", "serve", *map(str, self.args)]
            self.process = subprocess.Popen(command, env=self.environment, stdout=output, stderr=log)

    def wait_ready(self):
        # A first start may have to compile the kernels.
        self._wait_for(lambda: self.output.count("is ready at") > self._starts, self._log, timeout_s=240)

    def database(self):
        """A connection pool of the test's own. Close it."""
        db = Database(self.settings.get("database_url"), self.data_dir)
        db.migrate()
        return db

    def create_key(self, tenant="default"):
        db = self.database()
        try:
            return credentials.create_key(db, tenant)
        finally:
            db.close()


class Postgres(_Process):
    stop_signal = signal.SIGINT  # the fast shutdown, which does not wait for clients

    def __init__(self):
        self._initdb, self._postgres = require_binary("initdb"), require_binary("postgres")
        self.port = free_port()
        self._folder = Path(tempfile.mkdtemp(prefix="gaitstream-postgres-"))
        self._as_user = {"cwd": self._folder}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            shutil.chown(self._folder, "postgres")
            self._as_user["user"] = "postgres"

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def start(self):
        data, log = self._folder / "data", self._folder / "log"
        if not data.exists():
            options = ["--username=gait", "--auth=trust", "--no-sync", "--encoding=UTF8", "--locale=C"]
            subprocess.run([self._initdb, *options, data], check=True, capture_output=True, **self._as_user)
        command = [self._postgres, "-D", data, "-h", "127.0.0.1", "-p", str(self.port), "-k", "", "-F"]
        with log.open("a") as output:
            self.process = subprocess.Popen(command, stdout=output, stderr=output, **self._as_user)
        self._wait_for(self._answers, log)

    def new_database(self, options=""):
        """The URL of an empty database."""
        name = f"test_{uuid.uuid4().hex}"
        with self._connect() as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return self._url(name)

    def _url(self, name):
        return f"postgresql://gait:unchecked-password@127.0.0.1:{self.port}/{name}"

    def _connect(self):
        import psycopg

        return psycopg.connect(self._url("postgres"), autocommit=True)

    def _answers(self):
        import psycopg

        try:
            self._connect().close()
        except psycopg.OperationalError:
            return False
        return True


class Redis(_Process):
    def __init__(self):
        self._binary = require_binary("redis-server")
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self._folder = Path(tempfile.mkdtemp(prefix="gaitstream-redis-"))

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def start(self):
        log = self._folder / "log"
        command = [self._binary, "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]
        with log.open("w") as output:
            self.process = subprocess.Popen(command, cwd=self._folder, stdout=output, stderr=output)
        self._wait_for(lambda: "Ready to accept connections" in log.read_text(), log)
