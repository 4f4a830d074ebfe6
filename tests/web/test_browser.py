"""The main paths in Chromium, against the real server."""

import re
import threading

import pytest
import waitress
from playwright.sync_api import expect

from monitor.report.files import slug
from tests.web.site import HX, MARKUP, PASSWORD, add_accounts

DESKTOP = {"viewport": {"width": 1280, "height": 900}}
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
SCREENS = pytest.mark.parametrize("screen", [DESKTOP, PHONE], ids=["desktop", "phone"])

expect.set_options(timeout=30_000)


@pytest.fixture
def visit(browser, application, config):
    """Opens a tab. A script's error, a breach of the policy or a request to another host fails the test."""
    server = waitress.create_server(application(config), host="127.0.0.1", port=0)
    threading.Thread(target=server.run, daemon=True).start()
    address, faults, contexts = f"http://127.0.0.1:{server.effective_port}", [], []

    def open_tab(path, screen=DESKTOP):
        # The browser's zone is not the site's, and must not move any time.
        contexts.append(browser.new_context(base_url=address, timezone_id="America/Chicago", **screen))
        tab = contexts[-1].new_page()
        tab.on("console", lambda m: m.type == "error" and "status of" not in m.text and faults.append(m.text))
        tab.on("pageerror", lambda error: faults.append(str(error)))
        tab.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        tab.on("request", lambda asked: asked.url.startswith((address, "data:")) or faults.append(asked.url))
        tab.goto(path)
        return tab

    yield open_tab
    for context in contexts:
        context.close()
    server.task_dispatcher.shutdown()
    server.close()
    assert not faults


def drawn(tab):
    expect(tab.locator(".chart[aria-busy=true]")).to_have_count(0)
    return tab.locator(".chart").first


def tab_to(tab, name):
    """Presses Tab until the focus is on what has that name. It must show on the way."""
    for _ in range(80):
        tab.keyboard.press("Tab")
        label, outline = tab.evaluate(
            """() => { const on = document.activeElement;
            const label = on.ariaLabel || on.labels?.[0]?.innerText || on.innerText;
            return [label, getComputedStyle(on).outlineStyle] }"""
        )
        if re.match(name, label):
            assert outline == "solid"
            return
    pytest.fail(f"The keyboard never reaches {name}")


@SCREENS
def test_the_morning_from_signing_in_to_handing_an_incident_on(visit, config, screen):
    add_accounts(config)
    tab = visit("/", screen)
    tab.get_by_label("Name").fill("Ana")
    tab.get_by_label("Password").fill(PASSWORD)
    tab.get_by_role("button", name="Sign in").click()
    tab.get_by_label("Area").select_option("North")
    tab.get_by_role("button", name="Filter").click()
    expect(tab).to_have_url(re.compile("area=North"))
    tab.get_by_role("link", name="HX-101 and 1 more").click()
    tab.locator("summary", has_text="Assign").click()
    tab.get_by_label("Owner", exact=True).fill("Ben")
    tab.get_by_role("button", name="Save the owner").click()
    expect(tab.get_by_role("status")).to_contain_text("You assigned it to Ben")
    tab.go_back()
    tab.go_back()
    expect(tab.get_by_label("Area")).to_have_value("North")
    expect(tab.locator(".incident")).to_contain_text(["Ben"])
    tab.go_back()
    expect(tab.get_by_label("Area")).to_have_value("")
    tab.get_by_role("link", name="Activity").click()
    tab.get_by_role("button", name="Undo: ana assigned it to Ben").click()
    expect(tab.locator(".undone")).to_contain_text("assigned it to Ben")


def test_a_claim_is_checked_with_the_mouse_from_the_trend_down_to_the_signals(visit):
    tab = visit(HX)
    chart = drawn(tab)
    expect(chart.locator(".key")).to_contain_text(
        re.compile("Estimate.*sisters.*Forecast.*Usual range.*Repair")
    )
    chart.scroll_into_view_if_needed()
    line = chart.locator(".scatterlayer .trace .js-line").first.bounding_box()
    box = chart.locator(".plot").bounding_box()
    right = max(
        (each.bounding_box() for each in chart.locator(".trace:nth-child(2) .js-line").all()),
        key=lambda b: b["x"],
    )
    end, height = right["x"] + right["width"], box["y"] + box["height"] / 2
    tab.mouse.move(end - 2, height)
    tab.mouse.move(end - 1, height)
    expect(chart.locator(".hoverlayer")).to_contain_text("Estimate: 20 min (90%: 19.45 to 20.55)")
    tab.mouse.down()
    tab.mouse.move(end - (end - line["x"]) / 10, height, steps=4)  # nine of its ninety days
    tab.mouse.up()
    link = chart.get_by_role("link", name="See the signals of these days")
    expect(link).to_have_attribute("href", re.compile(r"from=2025-02-(09|10).*to=2025-02-1[89]"))
    link.click()
    expect(drawn(tab).locator(".key li")).to_have_text(["Measurement", "Setpoint", "Valve or input"])
    with tab.expect_download() as download:
        tab.get_by_role("link", name="CSV of The signals").click()
    assert "Setpoint,71.0,°C" in download.value.path().read_text("utf-8")


def test_the_keyboard_alone_reads_a_trend_and_acknowledges_an_incident(visit):
    tab = visit("/")
    tab_to(tab, "4\nOpen")  # a chosen tile still shows the focus
    tab_to(tab, "HX-101")
    tab.keyboard.press("Enter")
    tab.wait_for_url("**/incidents/2")
    chart = drawn(tab)
    tab_to(tab, "Chart: Time constant of HX-101")
    tab.keyboard.press("ArrowLeft")
    expect(chart.locator(".reading")).to_contain_text("19 Feb 2025: Estimate 20 min (90%: 19.45 to 20.55)")
    tab.keyboard.press("+")
    expect(chart.locator(".stretch")).to_have_attribute("href", re.compile("from=2025-01"))
    tab_to(tab, "See the signals behind it")
    assert "from=2025-02-18T00%3A30%3A00&to=2025-02-19T00%3A30%3A00" in tab.evaluate(
        "document.activeElement.href"
    )
    tab_to(tab, "Note")
    tab.keyboard.type("Seen")
    tab_to(tab, "Acknowledge")
    tab.keyboard.press("Enter")
    expect(tab.get_by_role("status")).to_contain_text("You acknowledged it")


def test_with_the_historian_down_only_its_panel_is(visit, config):
    (config.parent / "plant.csv").unlink()
    tab = visit("/incidents/2")
    drawn(tab)
    expect(tab.locator(".chart.down")).to_contain_text(["The historian 'plant' cannot be read"])
    expect(tab.locator(".chart:not(.down) .js-plotly-plot")).to_have_count(2)


def test_users_text_stays_text_inside_the_charts(visit):
    tab = visit("/incidents/4")
    drawn(tab)
    assert f"TT.PV ({MARKUP})" in tab.locator(".annotation-text").all_text_contents()
    assert tab.locator("main img").count() == 0


def test_the_work_list_prints_without_the_controls(visit):
    tab = visit("/worklist")
    tab.emulate_media(media="print")
    assert tab.locator("nav:visible, button:visible, input:visible").count() == 0
    expect(tab.locator("thead").first).to_be_visible()


@SCREENS
def test_every_page_fits_the_screen_and_passes_the_accessibility_check(visit, config, screen):
    from axe_playwright_python.sync_playwright import Axe

    def check():
        drawn(tab)
        assert tab.locator(".chart.down").count() == 0, tab.url
        assert tab.evaluate("document.documentElement.scrollWidth") <= screen["viewport"]["width"], tab.url
        results = Axe().run(
            tab, {"exclude": [".plot svg"]}
        )  # its plot has a name, and its figures are read out
        assert results.violations_count == 0, tab.url + results.generate_report()

    tab = visit("/incidents/2", screen)
    tab.get_by_role("button", name="Acknowledge").click()
    expect(tab.get_by_role("status")).to_be_visible()
    tab.get_by_role("button", name="Add the comment").click()
    expect(tab.locator(".error")).to_have_text("A comment needs some text.")
    check()
    views = [HX + view for view in ("", "/signals", "/model", "/history")] + [
        f"/assets/{slug('Dryer')}/evidence"
    ]
    for path in ("/", "/assets", "/loops", "/worklist", "/record", "/activity", "/nothing", *views):
        tab.goto(path)
        check()
    add_accounts(config)
    tab.goto("/")
    check()
