import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from gaitstream_client.simulate import simulate_walk
from support.pages import LAPTOP
from support.servers import Server, require_binary

# Without these, Chromium calls home while the tests run.
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


# Not for the session: Playwright keeps an event loop running, and other tests start their own.
@pytest.fixture(scope="module")
def browser():
    chromium = require_binary("chromium")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("web"), quiet_s=0.2) as running:
        yield running


@pytest.fixture
def api(server):
    with httpx.Client(base_url=server.url, timeout=60) as client:
        yield client


@pytest.fixture(scope="session")
def walk():
    return simulate_walk(40.0, rate_hz=60.0)


@pytest.fixture
def open_page(browser):
    """Opens a URL in a new browser profile. A script error, or a request to another host, fails the test."""
    contexts, faults = [], []

    def open_(url, script=None, **options):
        contexts.append(browser.new_context(**(options or LAPTOP)))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda request: "://127.0.0.1:" in request.url or faults.append(request.url))
        if script:
            page.add_init_script(script)
        page.goto(url)
        return page

    yield open_
    for context in contexts:
        context.close()
    assert not faults
