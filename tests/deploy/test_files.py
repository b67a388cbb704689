"""What the Docker files assume of each other and of the server. No container is run."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from gaitstream.server.lan import ensure_certificate
from gaitstream.server.settings import Settings
from support.servers import Server

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def test_every_variable_is_a_setting():
    names = set(re.findall(r"GAITSTREAM_(\w+)", DOCKERFILE + str(SERVICES)))
    assert names
    assert {name.lower() for name in names} <= set(Settings.model_fields)


def test_the_build_gets_exactly_what_it_copies():
    copied = {
        name for line in re.findall(r"^COPY (?!--)(.*) \S+$", DOCKERFILE, re.M) for name in line.split()
    }
    assert copied == set(re.findall(r"^!(.*)$", (ROOT / ".dockerignore").read_text(), re.M))
    assert [name for name in copied if not (ROOT / name).exists()] == []


def test_nginx_names_the_replicas_of_the_cluster_profile():
    upstreams = re.findall(r"server ([\w-]+):(\d+)", (ROOT / "deploy" / "nginx.conf").read_text())
    port = re.search(r"GAITSTREAM_PORT=(\d+)", DOCKERFILE)[1]
    assert upstreams == [(name, port) for name in SERVICES["nginx"]["depends_on"]]
    assert [name for name, service in SERVICES.items() if "profiles" not in service] == ["gaitstream"]


def test_no_password_has_a_default():
    assert set(re.findall(r"\$\{\w+_PASSWORD:-([^}]*)\}", str(SERVICES))) == {""}


def test_the_port_that_kubernetes_injects_is_passed_over(monkeypatch):
    monkeypatch.setenv("GAITSTREAM_PORT", "tcp://10.0.0.11:80")
    assert Settings().port == 8000


@pytest.mark.parametrize("tls", [False, True])
def test_the_health_check(tmp_path, tls):
    files = ensure_certificate(tmp_path / "tls", "gait.test") if tls else (None, None)
    command = [sys.executable, ROOT / "deploy" / "healthcheck.py"]
    with Server(tmp_path, tls_cert=files[0], tls_key=files[1]) as server:
        assert subprocess.run(command, env=server.environment).returncode == 0
    assert subprocess.run(command, env=server.environment).returncode == 1
