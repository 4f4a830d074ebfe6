from datetime import UTC, datetime, timedelta

import pytest

from monitor.forecast.records import Repair
from monitor.report.files import page_path
from monitor.report.site import write_report
from monitor.store import assets, scans
from monitor.store.database import open_store
from tests.report.site import NOW, alert, commit, configure, day, outcome, outlook, steady

MARKUP = "<img src=x onerror=alert(1)>'\"</script>$\\frac$ {{7*7}}"
BY_URGENCY = ["R-10", "HX-101", "Dryer", MARKUP, "P-7", "New", "R-9"]


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    extra = {"HX-101": 'description = "Feed preheater"', "Dryer": 'batch.tag = "B"'}
    extra[MARKUP] = "description = '<b>bold</b>'\nunits.output = '$\\frac$<i>'"
    settings = configure(folder, {name: extra.get(name, "") for name in sorted(BY_URGENCY)})
    heat = outlook(phase="heat", value=1050.0, crossing=day(29), batches_left=212.0)
    steps = {
        "R-10": outcome(
            "exceeded", outlook(value=1710.0, beyond=1.0, crossing=None), alerts=[alert("exceeded")]
        ),
        "HX-101": outcome(
            "predicted", outlook(), alerts=[alert()], repairs=[Repair(day(-60), note="Cleaned")]
        ),
        "Dryer": outcome("predicted", steady(phase="<i>fill"), heat, alerts=[alert(phase="heat")]),
        MARKUP: outcome("failed", steady(), reason=MARKUP, failure=MARKUP, model={MARKUP: MARKUP}),
        "P-7": outcome("blind", steady(value_time=day(-9)), alerts=[alert("data")]),
        "R-9": outcome("healthy", steady()),
    }
    with open_store(settings.database) as store:
        assets.register(store, list(settings.assets))
        scan = scans.begin_scan(store, "scan", NOW)
        for name, step in steps.items():
            commit(store, name, step)
        scans.finish_scan(store, scan, assets=6, samples=8640, estimates=24, failures={MARKUP: MARKUP})
        return write_report(store, settings, folder / "report")


@pytest.fixture
def fleet(page, index):
    page.goto(index.as_uri())
    return page


def listed(page):
    return page.locator("#fleet tbody tr:visible a").all_text_contents()


def text(locator):
    return " ".join(locator.inner_text().split())


def test_the_fleet_is_ranked_by_urgency(fleet):
    assert listed(fleet) == BY_URGENCY
    assert text(fleet.locator("h1")) == "5 of 7 assets need attention"


def test_a_line_gives_the_quantity_its_change_the_date_with_its_interval_a_trend_and_the_age(fleet):
    row = fleet.locator("#fleet tr", has_text="HX-101")
    assert text(row) == (
        "HX-101 Feed preheater ▲ Limit ahead Time constant 20 min, limit 25 min +33% "
        "14 Mar 2025 in 23 days 6 Mar to 27 Mar 2025 3 h"
    )
    assert row.locator("svg .past").bounding_box()["height"] > 8
    assert "about 212 batches" in text(fleet.locator("#fleet tr", has_text="Dryer"))


def test_a_blind_asset_shows_why_and_not_its_old_figures(fleet):
    assert text(fleet.locator("tr", has_text="P-7")) == "P-7 ? Blind No data since 10 Feb 2025. 9 days"


@pytest.mark.parametrize(
    ("column", "first", "reversed_first"),
    [
        ("Change", ["R-10", "HX-101", "Dryer", "R-9"], ["R-9", "Dryer", "HX-101", "R-10"]),
        ("Crossing", ["R-10", "HX-101", "Dryer"], ["Dryer", "HX-101", "R-10"]),
        ("Estimate age", ["New", "P-7"], ["R-10"]),
        ("Asset", [MARKUP, "Dryer", "HX-101", "New", "P-7", "R-9", "R-10"], ["R-10", "R-9"]),
    ],
)
def test_a_heading_sorts_both_ways_with_the_unknown_last(fleet, column, first, reversed_first):
    heading = fleet.locator("thead button", has_text=column)
    heading.click()
    assert listed(fleet)[: len(first)] == first
    heading.click()
    assert listed(fleet)[: len(reversed_first)] == reversed_first
    fleet.locator("thead button", has_text="Condition").click()
    assert listed(fleet) == BY_URGENCY


def test_text_and_tiles_filter_the_fleet_together(fleet):
    fleet.locator(".tile.predicted").click()
    assert listed(fleet) == ["HX-101", "Dryer"]
    fleet.fill("#search", "PREHEATER feed")
    assert listed(fleet) == ["HX-101"]
    assert text(fleet.locator("#shown")) == "1 of 7 assets"
    fleet.fill("#search", "r-9")
    assert fleet.locator("#none").is_visible()
    fleet.locator(".tile.predicted").click()
    assert listed(fleet) == ["R-9"]


def test_a_phone_sorts_from_a_list(fleet):
    fleet.set_viewport_size({"width": 360, "height": 740})
    fleet.select_option("#order", "age")
    assert listed(fleet)[:2] == ["New", "P-7"]


@pytest.mark.parametrize("width", [1280, 360])
def test_every_link_leads_to_a_page_that_fits_the_screen_and_shows_its_pictures(fleet, width):
    fleet.set_viewport_size({"width": width, "height": 800})
    overflow = "document.documentElement.scrollWidth - window.innerWidth"
    assert fleet.evaluate(overflow) <= 0
    for name in BY_URGENCY:
        fleet.locator("#fleet").get_by_role("link", name=name, exact=True).click()
        fleet.wait_for_url(f"**/{page_path(name)}")
        assert fleet.locator("h1").text_content() == name
        assert fleet.evaluate(overflow) <= 0
        assert fleet.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert "could not be" not in fleet.content()
        fleet.get_by_role("link", name="All assets").click()
        fleet.wait_for_url("**/index.html")


def test_an_assets_page_holds_all_the_evidence(page, index):
    page.goto((index.parent / page_path("HX-101")).as_uri())
    assert [image.get_attribute("alt").removeprefix("Plot: ") for image in page.locator("img").all()] == [
        "Time constant",
        "Gain",
        "Response to a step",
        "Measured and modelled",
        "How the forecast has moved",
        "Path of the poles",
    ]
    shown = text(page.locator("main"))
    for expected in (
        "is 20 min, against a limit of 25 min. It is expected to cross about 14 Mar 2025",
        "90% interval: 6 Mar to 27 Mar 2025",
        "Chance within 30 days 87%",
        "Order first order, found",
        "Usable 97%",
        "I/O Timeout (31)",
        "Last good estimate of the dynamics 19 Feb 2025 00:30",
        "21 Dec 2024 Repair Cleaned",
        "17 Feb 2025 Limit ahead",
    ):
        assert expected in shown


def test_a_batch_asset_has_a_map_and_its_worst_phase_in_detail(page, index):
    page.goto((index.parent / page_path("Dryer")).as_uri())
    for title in ("Time constant by batch and phase", "Time constant in phase heat"):
        assert page.get_by_alt_text(f"Plot: {title}").count() == 1
    assert page.locator("#limits tbody th").all_text_contents()[1] == "Time constant in phase <i>fill"


def test_markup_in_users_text_stays_text(fleet, index):
    assert MARKUP in text(fleet.locator(".notice.failed"))
    assert "<b>bold</b>" in text(fleet.locator("#fleet"))
    assert fleet.locator("img").count() == 0
    fleet.goto((index.parent / page_path(MARKUP)).as_uri())
    assert fleet.title() == f"{MARKUP} · Pole Monitor"
    assert fleet.locator("img[src=x], i, main script").count() == 0


@pytest.mark.parametrize("path", ["index.html", page_path("HX-101")])
def test_a_page_notices_by_itself_that_the_monitor_has_stopped(fleet, index, path):
    fleet.goto((index.parent / path).as_uri())
    assert not fleet.locator("#stale").is_visible()
    fleet.clock.set_fixed_time(datetime.now(UTC) + timedelta(hours=27))
    fleet.reload()
    assert "out of date" in text(fleet.locator("#stale:visible"))


def test_a_fleet_of_a_thousand_stays_light_and_can_be_searched(page, tmp_path):
    from dataclasses import replace

    from monitor.report.evidence import Evidence
    from monitor.report.fleet import health, line_of
    from monitor.report.fleet_page import fleet_page

    settings = configure(tmp_path, {"HX": ""})
    with open_store(settings.database) as store:
        assets.register(store, ["HX"])
        commit(store, "HX", outcome("predicted", outlook(), alerts=[alert()]))
        line = line_of(Evidence(store, "HX", settings.assets["HX"]), settings.zone)
        lines = [replace(line, name=f"HX-{n}") for n in range(1000)]
        html = fleet_page(store, settings, lines, [], health(store, settings))
    assert len(html) < 1_500_000
    (tmp_path / "index.html").write_text(html, encoding="utf-8")
    page.goto((tmp_path / "index.html").as_uri())
    page.locator("thead button", has_text="Asset").click()
    page.fill("#search", "hx-99")
    assert listed(page) == ["HX-99", *(f"HX-{n}" for n in range(990, 1000))]
