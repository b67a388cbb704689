"""Storing files, a walker's page, and what every view owes to keyboards, screen readers and weak eyes."""

import segno
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from gaitstream import analyze_study
from gaitstream.report import measures, wording
from support.pages import LAPTOP, PHONE, hold_to_stop, motion_rows, move, start
from support.studies import at, save, three_days, walk

MADRID = {"timezone_id": "Europe/Madrid", "locale": "en-GB"}
AXE = Axe()


def faults(page):
    """In both themes. The report's frame runs no script, so it is checked as a page of its own."""
    found = []
    for theme in ("light", "dark"):
        page.emulate_media(color_scheme=theme, reduced_motion="reduce")
        page.wait_for_function(
            "theme => (document.documentElement.dataset.theme ?? theme) === theme", arg=theme
        )
        page.evaluate("Promise.all(document.getAnimations().map((each) => each.cancel()))")
        rules = {} if theme == "light" else {"runOnly": ["color-contrast"]}
        violations = AXE.run(page, options={"iframes": False, "resultTypes": ["violations"], **rules})
        found += [
            (theme, v["id"], node["html"][:120])
            for v in violations.response["violations"]
            for node in v["nodes"]
        ]
    return found


def test_files_are_stored_and_the_walker_shows_their_days(open_page, server, api, tmp_path):
    api.put("/v1/walkers/p20", json={})
    page = open_page(f"{server.url}/#/watch/file", **LAPTOP, **MADRID)
    page.get_by_role("combobox", name="Walker").select_option("p20")
    page.get_by_label("Store in this walker's history").check()
    (tmp_path / "bad.csv").write_text("time,ax,ay,az\n" + "".join(f"{i},0,0,9.8\n" for i in range(99)))
    files = [
        save(tmp_path / "a.csv", three_days()),
        tmp_path / "bad.csv",
        save(tmp_path / "undated.csv", walk()),
    ]
    page.locator("input[type=file]").set_input_files([*files, save(tmp_path / "again.csv", three_days())])
    outcomes = page.locator(".stored li")
    expect(outcomes).to_contain_text(
        ["Stored14 Mar 2026, 23:59", "Set “Time unit”", "no date", "Already stored"]
    )
    assert faults(page) == []
    page.get_by_label("Began at").fill("2026-03-10T08:00")
    page.get_by_role("button", name="Set the date").click()
    expect(page.get_by_role("link", name="10 Mar 2026, 08:00")).to_be_focused()

    page.goto(f"{server.url}/#/watch/walkers/p20")
    steps = page.locator("[data-days=steps] li")
    expect(steps).to_have_count(14)
    expect(page.get_by_label("To", exact=True)).to_have_value("2026-03-17")
    page.get_by_label("From", exact=True).fill("2026-03-14")
    page.get_by_label("To", exact=True).fill("2026-03-17")
    expect(steps).to_have_count(4)
    expect(steps.nth(2)).to_have_accessible_name("16 Mar 2026: no data")
    expect(steps.nth(3)).to_have_accessible_name("17 Mar 2026: 0 steps (may be short)")
    expect(page.locator("[data-days=speed] li").last).to_have_accessible_name("17 Mar 2026: no walking")
    with page.expect_download() as download:
        page.get_by_role("button", name="All walkers' days").click()
    assert "p20,2026-03-16,0,,," in download.value.path().read_text()

    page.get_by_role("button", name="Make a link").click()
    link = page.get_by_label("Link, good until").input_value()
    dark = page.locator(".qr path").evaluate(
        """(path, size) => Array.from({ length: size }, (_, y) =>
             Array.from({ length: size }, (_, x) => +path.isPointInFill(new DOMPoint(x + 0.5, y + 0.5))))""",
        len(matrix := segno.make_qr(link).matrix),
    )
    assert dark == [list(row) for row in matrix]
    assert faults(page) == []

    page.get_by_role("navigation", name="This walker's sessions").get_by_role("link").first.click()
    expect(page.get_by_role("heading", level=1, name="p20")).to_be_focused()
    expect(page.get_by_role("list", name="Colours of the bands")).to_contain_text("In a pocket")
    assert faults(page) == []
    page.get_by_role("link", name="Report").click()
    expect(page.frame_locator("iframe").get_by_text("23:59 (Europe/Madrid)")).to_be_visible()
    assert faults(page) == []

    page.goto(f"{server.url}/#/watch/walkers/nobody")
    expect(page.get_by_role("alert")).to_have_text(
        "This walker does not exist, or was deleted. The list of walkers shows who there is."
    )


def test_the_phones_views_keep_the_focus_and_pass_axe(open_page, server):
    page = open_page(f"{server.url}/#/tests/timed_walk", **PHONE)
    for view, heading in (
        ("tests/timed_walk", "2- or 6"),
        ("tests", "Choose"),
        ("record", "Record"),
        ("walk", "Walk"),
    ):
        page.goto(f"{server.url}/#/{view}")
        expect(page.get_by_role("heading", level=1, name=heading)).to_be_focused()
        assert faults(page) == []
    move(page, start(page, motion_rows(walk(0, 12, rest_s=1.0))))
    expect(page.get_by_role("button", name="Hold to stop")).to_be_focused()
    expect(page.locator(".pill.live")).to_be_visible()
    assert faults(page) == []
    hold_to_stop(page)
    expect(page.get_by_role("button", name="Start walking")).to_be_focused()
    page.evaluate(
        "document.querySelector('h1').style.color = '#777'; document.body.style.background = '#666'"
    )
    assert "color-contrast" in {rule for _, rule, _ in faults(page)}


def test_a_studys_pages_pass_axe(browser, tmp_path):
    save(tmp_path / "study/p1/a.csv", three_days())
    save(tmp_path / "study/p1/b.csv", walk(at(2026, 3, 20), turns=[(8, 90)]))
    analyze_study(tmp_path / "study", tmp_path / "out", tz="UTC", track=True)
    page = browser.new_page()
    for name in ("overview.html", "reports/p1/a.csv.html"):
        page.goto((tmp_path / "out" / name).as_uri())
        assert faults(page) == []
    page.close()


def test_page_and_report_use_the_same_names(open_page, server):
    names, shown = open_page(server.url).evaluate(
        """async () => [
          (await import("/static/app/format.js")).NAMES,
          (await import("/static/app/measures.js")).MEASURES.map(({ field, name }) => [field, name]),
        ]"""
    )
    assert names == wording._LABELS
    assert dict(shown).items() <= {measure.field: measure.name for measure in measures.MEASURES}.items()


def test_page_and_report_round_alike(open_page, server):
    times_s = [round(0.05 * row, 2) for row in range(200, 400)]  # as a Timed Up and Go gives them
    shown = open_page(server.url).evaluate(
        """async (values) => {
          const { number } = await import("/static/app/format.js");
          return values.map((value) => number(value, 1));
        }""",
        times_s,
    )
    assert shown == [wording.number(time_s, 1) for time_s in times_s]
