"""The libraries, built as their users get them."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from support.servers import Server, require, require_binary

HERE = Path(__file__).parent
CLIENTS = HERE.parents[1] / "clients"
JARS = [Path("/usr/share/java", name) for name in ("okhttp.jar", "okio.jar", "com.android.json.jar")]


def readme_blocks(library, language, server_url):
    text = (CLIENTS / library / "README.md").read_text(encoding="utf-8")
    blocks = re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
    assert all(block.count("\n") <= 15 for block in blocks)
    return [block.replace("http://127.0.0.1:8000", server_url) for block in blocks]


def run(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="session")
def open_server(tmp_path_factory):
    """One without keys, as a README's reader has."""
    with Server(tmp_path_factory.mktemp("open"), quiet_s=0.2) as running:
        yield running


@pytest.fixture(scope="session")
def node_modules():
    folder = HERE.parent / "node_modules"
    require(folder.is_dir(), "`npm install` has not been run in tests/")
    return folder


@pytest.fixture(scope="session")
def project(tmp_path_factory, node_modules):
    """An empty project that has installed the packed tarball, and `ws`."""
    folder, npm = tmp_path_factory.mktemp("project"), require_binary("npm")
    (folder / "package.json").write_text(json.dumps({"type": "module"}))
    tarball = run(npm, "pack", "--silent", CLIENTS / "js", cwd=folder).strip()
    run(npm, "install", "--offline", "--no-audit", f"./{tarball}", cwd=folder)
    assert [path.name for path in (folder / "node_modules").glob("[!.]*")] == ["gaitstream"]
    for name in ("ws", "@types"):
        (folder / "node_modules" / name).symlink_to(node_modules / name)
    shutil.copy(HERE / "phones" / "phone.mjs", folder)
    return folder


@pytest.fixture(scope="session")
def java(tmp_path_factory, node_modules, open_server):
    """The command that runs a class of the Kotlin library, of its README or of `Phone.kt`."""
    require(all(jar.exists() for jar in JARS), "libokhttp-java or libandroid-json-java is not installed")
    folder, compiler = tmp_path_factory.mktemp("kotlin"), node_modules / "kotlin-compiler"
    quick_java = [require_binary("java"), "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
    (folder / "Readme.kt").write_text(*readme_blocks("kotlin", "kotlin", open_server.url))
    sources = [CLIENTS / "kotlin" / "src", HERE / "phones" / "Phone.kt", folder / "Readme.kt"]
    flags = [*(f"-J{flag}" for flag in quick_java[1:]), "-Xjdk-release=1.8", "-cp", ":".join(map(str, JARS))]
    run("bash", compiler / "bin" / "kotlinc", *flags, "-d", folder, *sources)
    return [*quick_java, "-cp", ":".join(map(str, [folder, compiler / "lib" / "kotlin-stdlib.jar", *JARS]))]
