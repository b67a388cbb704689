"""What the Docker files assume of each other and of the server. No container is run."""

import re
from pathlib import Path

import yaml

from gaitstream.server.settings import Settings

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
