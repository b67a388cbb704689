"""A walk outlives its connection, its tab and its link."""

import json

import httpx
import pytest
from playwright.sync_api import expect

import gaitstream
from support.cable import Cable
from support.pages import PHONE, hold_to_stop, motion_rows, move, start, status
from support.phones import count_steps, unbroken_events
from support.servers import Server, wait_until

NO_STORAGE = "indexedDB.open = () => { throw new DOMException('No room.', 'QuotaExceededError'); };"
KEYS = """async () => (await import("/static/app/unsent.js")).storage.getAllKeys()"""
STORED = """async () => {
  const { storage } = await import("/static/app/unsent.js");
  const key = (await storage.getAllKeys()).sort()[0];
  return JSON.parse(await storage.getItem(key)).end;
}"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("unsent"), quiet_s=0.1, resume_window_s=2) as running:
        running.key = running.create_key()
        yield running


@pytest.fixture
def api(server):
    with httpx.Client(base_url=server.url, headers={"Authorization": f"Bearer {server.key}"}) as client:
        yield client


@pytest.fixture
def link(api, request):
    api.put(f"/v1/walkers/{request.node.name}", json={})
    return api.post("/v1/tokens", json={"walker": request.node.name}).json()


def walk_offline(page, cable, walk):
    rows = start(page, motion_rows(walk.samples))
    cable.cut()
    move(page, rows)
    hold_to_stop(page)
    expect(status(page)).to_have_text("Reconnecting")


def downloaded_steps(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Download").click()
    return gaitstream.analyze(json.loads(download.value.path().read_text()))["summary"]["steps"]


def test_a_new_tab_sends_the_walk_though_its_session_and_link_have_expired(
    open_page, server, api, link, walk
):
    with Cable(server.port) as cable:
        page = open_page(f"{cable.url}/#token={link['token']}", **PHONE)
        other = page.context.new_page()
        other.goto(cable.url)
        walk_offline(page, cable, walk)
        expect(page.get_by_text("This device keeps the walk")).to_be_visible()
        wait_until(lambda: page.evaluate(STORED))
        other.evaluate("""async () => (await import("/static/app/unsent.js")).sendUnsent()""")
        expect(other.locator("#unsent")).to_be_empty()  # the first tab still has it
        page.close()
        api.patch(f"/v1/tokens/{link['id']}", json={"ttl_s": 1e-6})
        wait_until(lambda: not api.get("/v1/sessions?status=open").json()["sessions"])
        cable.mend()
        other.reload()
        steps = count_steps(unbroken_events(walk.samples.frames(0.25)))
        expect(other.get_by_text(f"Saved, with {steps} steps.")).to_be_visible()
        assert other.evaluate(KEYS) == []
    (session,) = api.get("/v1/sessions", params={"walker": link["walker"]}).json()["sessions"]
    assert (session["end_reason"], session["summary"]["gap_s"]) == ("end", 0)


def test_a_walk_whose_link_is_revoked_on_the_page_is_downloaded(open_page, server, link, walk):
    with Cable(server.port) as cable:
        page = open_page(f"{cable.url}/#token={link['token']}", **PHONE)
        walk_offline(page, cable, walk)
        laptop = open_page(f"{server.url}/#key={server.key}")
        laptop.get_by_role("button", name="Sign out").wait_for()
        laptop.goto(f"{server.url}/#/watch/walkers/{link['walker']}")
        laptop.on("dialog", lambda dialog: dialog.accept())
        laptop.get_by_role("button", name="Revoke").click()
        expect(laptop.get_by_role("button", name="Revoke")).to_have_count(0)
        cable.mend()
        expect(page.get_by_text("Part of it could not be sent")).to_be_visible()
        page.reload()
        expect(page.get_by_text("Part of it could not be sent")).to_be_visible()
        assert downloaded_steps(page) == pytest.approx(len(walk.step_times_s), abs=3)
        page.on("dialog", lambda dialog: dialog.accept())
        page.get_by_role("button", name="Discard").click()
        expect(page.locator("#unsent")).to_be_empty()
        assert page.evaluate(KEYS) == []


def test_a_browser_that_stores_nothing_says_so_and_still_sends(open_page, server, link, walk):
    with Cable(server.port) as cable:
        page = open_page(f"{cable.url}/#token={link['token']}", NO_STORAGE, **PHONE)
        walk_offline(page, cable, walk)
        expect(page.get_by_text("Keep this page open")).to_be_visible()
        assert downloaded_steps(page) == pytest.approx(len(walk.step_times_s), abs=3)
        cable.mend()
        expect(status(page)).to_have_text("Saved")
