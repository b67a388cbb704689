"""`serve --lan`, on loopback: the certificate, the QR code, and the page behind a login."""

import re
import socket
import ssl
import stat
import subprocess
import sys

import httpx
import pytest
import segno
from cryptography import x509
from playwright.sync_api import expect

from gaitstream.errors import GaitstreamError
from gaitstream.server import lan
from gaitstream_client import Stream, StreamError
from support.pages import LAPTOP, PHONE, figure, hold_to_stop, motion_rows, move, start, status
from support.servers import Server

CLICKED_THROUGH = {"ignore_https_errors": True}


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("lan"), "--lan", "--host", "127.0.0.1") as server:
        server.url = server.url.replace("http", "https")
        server.link = re.search(r"https://\S+#token=\S+", server.output)[0]
        server.key = re.search(r"gsk_[\w-]+", server.output)[0]
        server.trust = ssl.create_default_context(cafile=server.data_dir / "tls" / lan.AUTHORITY_NAME)
        server.trust.verify_flags |= ssl.VERIFY_X509_STRICT
        yield server


def test_the_link_lets_a_phone_walk_and_a_key_lets_a_laptop_watch(open_page, secure, walk):
    phone = open_page(secure.link, **PHONE, **CLICKED_THROUGH)
    move(phone, start(phone, motion_rows(walk.samples)))
    assert "gst_" not in phone.url
    hold_to_stop(phone)
    expect(status(phone)).to_have_text("Saved")
    expect(figure(phone, "steps")).not_to_have_text("0")
    steps = figure(phone, "steps").inner_text()
    phone.get_by_role("link", name="Watch").click()
    expect(phone.get_by_text("Watching needs a key")).to_be_visible()

    laptop = open_page(secure.url, **LAPTOP, **CLICKED_THROUGH)
    laptop.get_by_label("Key").fill("gsk_wrong")
    laptop.get_by_role("button", name="Sign in").click()
    expect(laptop.get_by_role("alert")).to_contain_text("not valid here")
    laptop.get_by_label("Key").fill(secure.key)
    laptop.get_by_role("button", name="Sign in").click()
    expect(laptop.get_by_role("heading", level=1)).to_have_text("guest")
    expect(figure(laptop, "steps")).to_have_text(steps)
    laptop.get_by_role("button", name="Sign out").click()
    expect(laptop.get_by_label("Key")).to_be_visible()


def test_the_command_that_record_prints_works_beside_the_certificate(open_page, secure, walk, tmp_path):
    page = open_page(secure.link, **PHONE, **CLICKED_THROUGH)
    page.get_by_role("link", name="Record").click()
    page.get_by_label("Person").fill("p01")
    move(page, start(page, motion_rows(walk.samples), "Start recording"))
    hold_to_stop(page)
    page.get_by_role("button", name="Save").click()
    link = page.get_by_role("link", name=lan.AUTHORITY_NAME)
    offered = httpx.get(secure.url + link.get_attribute("href"), verify=secure.trust)
    (tmp_path / link.get_attribute("download")).write_bytes(offered.content)

    add = page.locator("pre").inner_text().replace(" KEY", f" {secure.key}").split()
    relay = ["gaitstream", "relay", "--sensagram", "127.0.0.1:0", "--duration", "0", "--url", secure.url]
    for command in (add, relay + add[-4:]):
        done = subprocess.run([sys.executable, "-m", *command], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    assert "p01" in (tmp_path / "my-corpus" / "recordings.csv").read_text()


def test_a_phone_whose_socket_is_refused_is_offered_the_certificate(open_page, secure, walk):
    page = open_page("about:blank", **PHONE, **CLICKED_THROUGH)
    page.route_web_socket("**/v1/stream", lambda socket: socket.on_message(lambda _: socket.close()))
    page.goto(secure.link)
    page.get_by_role("button", name="Start walking").click()
    move(page, motion_rows(walk.samples)[:1])
    href = page.get_by_role("link", name="download the certificate").get_attribute("href")
    offered = httpx.get(secure.url + href, verify=secure.trust).content
    assert offered == (secure.data_dir / "tls" / lan.AUTHORITY_NAME).read_bytes()


def test_the_python_client_checks_the_certificate(secure):
    with pytest.raises(StreamError) as caught, Stream(secure.url, token=secure.key):
        pass
    assert caught.value.code == "untrusted_certificate"
    with Stream(secure.url, token=secure.key, ssl=secure.trust) as stream:
        assert stream.connected


def test_the_printed_code_is_that_of_the_link(secure):
    lines = re.findall(r"\x1b\[30;107m(.*)\x1b\[0m", secure.output)
    rows = [[int(cell in dark) for cell in line] for line in lines for dark in ("▀█", "▄█")]
    code = [list(row) for row in segno.make_qr(secure.link, error="l").matrix_iter(border=2)]
    assert rows[: len(code)] == code


def test_an_output_without_block_characters_still_gets_the_key_and_the_code(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")  # as Windows redirects it
    with Server(tmp_path, "--lan", "--host", "127.0.0.1", "--walker", "李") as server:
        assert "gsk_" in server.output and "walk as '\\u674e'" in server.output
    lines = [re.findall(r"\x1b\[(\d+)m  ", line) for line in server.output.splitlines() if "\x1b" in line]
    code = segno.make_qr(re.search(r"https://\S+#token=\S+", server.output)[0], error="l")
    assert [[int(cell == "40") for cell in line] for line in lines] == list(
        map(list, code.matrix_iter(border=2))
    )


def test_a_users_own_certificate_is_served_as_it_is(tmp_path):
    certificate, key = lan.ensure_certificate(tmp_path / "mine", "127.0.0.1")
    flags = ["--lan", "--host", "127.0.0.1", "--tls-cert", certificate, "--tls-key", key]
    with Server(tmp_path / "data", *flags) as server:
        assert certificate.read_text().startswith(ssl.get_server_certificate(("127.0.0.1", server.port)))
    assert not (tmp_path / "data" / "tls").exists()


def test_a_certificate_is_kept_until_it_no_longer_fits(tmp_path, monkeypatch):
    def made(address):
        return lan.ensure_certificate(tmp_path, address)[0].read_bytes()

    first = made("127.0.0.2")
    assert made("127.0.0.2") == first
    moved = made("laptop.test")
    names = x509.load_pem_x509_certificate(moved).extensions.get_extension_for_class(
        x509.SubjectAlternativeName
    )
    assert x509.DNSName("laptop.test") in names.value
    (tmp_path / lan.KEY_NAME).write_text("damaged")
    mended = made("laptop.test")
    monkeypatch.setattr(lan, "_RENEW_BEFORE", lan._LIFETIME)
    assert len({first, moved, mended, made("laptop.test")}) == 4
    keys = [path for path in tmp_path.iterdir() if b"PRIVATE KEY" in path.read_bytes()]
    assert [(path.name, stat.S_IMODE(path.stat().st_mode)) for path in keys] == [(lan.KEY_NAME, 0o600)]


def test_the_address_is_that_of_the_route_out(monkeypatch):
    monkeypatch.setattr(lan, "_OUTSIDE_ADDRESS", ("127.0.0.1", 9))
    assert lan.lan_address() == "127.0.0.1"

    def no_route(*_):
        raise OSError("Network is unreachable")

    monkeypatch.setattr(socket.socket, "connect", no_route)
    with pytest.raises(GaitstreamError, match="--host"):
        lan.lan_address()
