"""Watch: sessions, files and walkers."""

import json
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

import gaitstream
from gaitstream_client import Stream
from gaitstream_client.simulate import simulate_walk
from support.pages import PHONE, figure, status

MARKUP = """<img src=x onerror="window.ran=1"><b>A/B & 50%</b>"""

DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


def streamed(server, samples, **start):
    with Stream(server.url, **start) as stream:
        stream.send(samples)
    return stream.summary


def test_a_walker_named_with_html_shows_as_text(open_page, server, walk):
    def assert_is_text(where):
        expect(where.get_by_text(MARKUP).first).to_be_attached()
        assert where.locator("img[src=x]").count() == 0

    page = open_page(f"{server.url}/#/watch/walkers")
    page.get_by_label("Name").fill(MARKUP)
    page.get_by_role("button", name="Add walker").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    assert_is_text(page.get_by_role("navigation", name="Walkers"))

    streamed(server, walk.samples, walker=MARKUP, keep_samples=True, labels={"person": MARKUP})
    page.get_by_role("link", name="Sessions").click()
    expect(status(page)).to_have_text("Ended")
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    expect(page.get_by_label("Person")).to_have_value(MARKUP)
    assert_is_text(page.get_by_role("navigation", name="Sessions"))
    page.get_by_role("link", name="Report").click()
    assert_is_text(page.frame_locator("iframe").locator("body"))
    page.get_by_role("link", name="Walk", exact=True).click()
    assert_is_text(page.get_by_label("Walker").first)
    assert page.evaluate("window.ran") is None


def test_a_past_session_can_be_exported_and_deleted_on_a_phone(open_page, server, api, walk):
    summary = streamed(server, walk.samples, labels={"person": "p02"})
    page = open_page(f"{server.url}/#/watch", **PHONE)
    page.get_by_role("link", name="p02").click()
    expect(figure(page, "speed")).to_have_text(f"{summary['speed_mps']:.2f}")
    expect(figure(page, "steps")).to_have_text(str(summary["steps"]))
    expect(page.locator(".bouts td").nth(1)).to_have_text(f"0:{summary['walking_s']:02.0f}")
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    with page.expect_download() as download:
        page.get_by_role("button", name="Steps CSV").click()
    assert len(download.value.path().read_text().splitlines()) == 1 + summary["steps"]
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Delete").click()
    page.wait_for_url("**/#/watch/sessions")
    assert api.get(f"/v1/sessions/{summary['session']}").status_code == 404


def test_a_dropped_file_gets_its_report_or_the_cause(open_page, server, walk):
    page = open_page(server.url)
    page.get_by_role("link", name="Files").wait_for()
    page.evaluate(DROP, ["morning.json", json.dumps(walk.samples.to_mapping())])
    report = page.frame_locator("iframe")
    expect(report.locator("body")).to_contain_text("morning.json")
    steps = gaitstream.analyze(walk.samples)["summary"]["steps"]
    expect(report.get_by_text(str(steps), exact=True).first).to_be_visible()

    page.locator("input[type=file]").set_input_files(
        {"name": "a.txt", "mimeType": "text/plain", "buffer": b"milk"}
    )
    expect(page.get_by_role("alert")).to_contain_text("a.txt")
    assert page.locator("iframe").count() == 0


def test_a_walker_is_calibrated_from_a_session_and_enrolled_from_a_file(open_page, server, api):
    walk = simulate_walk(70.0).samples
    url = f"/v1/walkers/{quote('p 03')}"
    api.put(url, json={"height_m": 1.6})
    session = streamed(server, walk, walker="p 03", keep_samples=True)["session"]
    page = open_page(f"{server.url}/#/watch/walkers/{quote('p 03')}")
    calibration, enrolment = (page.locator("section", has_text=name) for name in ("Calibration", "Enrolment"))

    calibration.get_by_label("From").select_option(session)
    calibration.get_by_label("Distance").fill("80")
    calibration.get_by_role("button", name="Calibrate").click()
    expect(calibration.get_by_role("listitem")).to_contain_text("80.0 m in")
    file = {"name": "walk.json", "mimeType": "text/plain", "buffer": json.dumps(walk.to_mapping()).encode()}
    enrolment.get_by_label("Recording").set_input_files(file)
    enrolment.get_by_role("button", name="Enrol").click()
    expect(enrolment.get_by_role("listitem")).to_contain_text("of walking")
    page.get_by_label("Height").fill("1.65")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_text("Profile saved")).to_be_visible()

    walker = api.get(url).json()
    assert (walker["height_m"], walker["calibrations"], walker["enrolments"]) == (1.65, 1, 1)
    assert streamed(server, walk, walker="p 03")["distance_m"] == pytest.approx(80, rel=0.1)


def test_one_button_plays_a_walk_that_is_labelled_simulated(open_page, server, api):
    page = open_page(server.url)
    page.get_by_role("button", name="Play a simulated walk").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Simulated walker")
    expect(status(page)).to_have_text("Live")
    expect(figure(page, "steps")).not_to_have_text("0")
    assert api.get(f"/v1/sessions/{page.url.rpartition('/')[2]}").json()["labels"] == {"simulated": True}


def test_renewing_a_link_says_when_it_would_shorten_it(open_page, server, api):
    api.put("/v1/walkers/p04", json={})
    before = api.post("/v1/tokens", json={"walker": "p04", "ttl_s": 7 * 86400}).json()["expires_at"]
    page, asked = open_page(f"{server.url}/#/watch/walkers/p04"), []
    link = page.get_by_role("list", name="Links").get_by_role("listitem")
    expect(link).to_contain_text("Made")
    shown = link.text_content()

    def answer(dialog):
        asked.append(dialog.message.split()[0])
        dialog.accept() if asked[-1] == "Renew" else dialog.dismiss()

    page.on("dialog", answer)
    link.get_by_role("button", name="Renew").click()
    page.get_by_label("Good for").select_option("A year")
    link.get_by_role("button", name="Renew").click()
    expect(link).not_to_have_text(shown)
    assert asked == ["Shorten", "Renew"]
    assert api.get("/v1/tokens?walker=p04").json()["tokens"][0]["expires_at"] > before
