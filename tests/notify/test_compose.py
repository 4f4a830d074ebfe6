import email
import email.policy
import io
import re
from dataclasses import replace

import pytest
from matplotlib.image import imread

from monitor.alerts.alert import Cause, Notice
from monitor.base.quantities import QUANTITIES
from monitor.notify.compose import MOST_PICTURES, MOST_STORIES, compose
from monitor.report.files import page_path
from tests.report.site import NOW, alert, configure, day, outlook, trace


@pytest.fixture
def settings(tmp_path):
    return configure(tmp_path, {"HX-101": 'description = "Feed preheater"', "Short": 'horizon = "10d"'})


def received(news, settings):
    """The mail as a recipient's program reads it off the wire."""
    return email.message_from_bytes(compose(news, settings).as_bytes(), policy=email.policy.default)


def part(mail, kind):
    return mail.get_body((kind,)).get_content()


def pictures(mail):
    return [piece for piece in mail.walk() if piece.get_content_maintype() == "image"]


def warning(event="raised", drawn=False, **changes):
    view = outlook(**changes)
    about = alert(quantity=view.quantity, side=view.side, phase=view.phase)
    return Notice(event, NOW, about, view, trace(view) if drawn else None)


def test_the_subject_gives_the_asset_and_the_date(settings):
    mail = received([("HX-101", warning())], settings)
    assert mail["Subject"] == "HX-101: limit expected about 14 Mar 2025 (responding more slowly)"


@pytest.mark.parametrize("kind", ["plain", "html"])
def test_both_bodies_say_what_changed_how_much_when_how_sure_and_what_to_do(settings, kind):
    body = part(received([("HX-101", warning())], settings), kind)
    for expected in (
        "Feed preheater",
        "how long it takes to respond",
        "from 15 min, when monitoring began, to 20 min",
        "+33%",
        "25 min",
        "14 Mar 2025 (in 23 days)",
        "nine in ten that it crosses between 6 Mar 2025 and 27 Mar 2025",
        "within 30 days is 87%",
        "By 6 Mar 2025 (in 15 days)",
        "monitor ack HX-101",
    ):
        assert expected in body
    assert not re.search(r"\bpoles?\b", body)


def test_a_warning_says_what_its_forecast_has_learnt_from(settings):
    body = part(received([("HX-101", warning(learnt_from="11 like assets"))], settings), "plain")
    assert "has learnt from 11 like assets." in " ".join(body.split())


def test_dates_are_those_of_the_configured_zone(settings):
    late = day(23).replace(hour=23)  # already the next day in Berlin
    assert "15 Mar 2025" in received([("HX-101", warning(crossing=late))], settings)["Subject"]


def test_the_days_to_a_crossing_are_counted_by_the_calendar(settings):
    for hour in (0, 22):
        news = warning(crossing=day(23).replace(hour=hour))
        assert "14 Mar 2025 (in 23 days)" in part(received([("HX-101", news)], settings), "plain")


def test_levels_have_the_units_of_the_assets_signals(settings):
    news = warning(quantity="stiction", unit="%", baseline=0.3, value=2.4, value_se=0.1, threshold=3.0)
    body = part(received([("HX-101", news)], settings), "plain")
    assert "from 0.3%, when monitoring began, to 2.4%." in body
    assert all(fact in body for fact in ("Stiction: 2.4%", "Change: +2.1 points", "Limit: 3%"))


def test_the_chance_is_given_for_the_assets_own_horizon(settings):
    assert "within 10 days" in part(received([("Short", warning())], settings), "plain")


def test_an_interval_with_no_end_is_not_given_one(settings):
    body = part(received([("HX-101", warning(crossing_latest=None))], settings), "plain")
    assert "unlikely to cross before 6 Mar 2025" in body
    assert "nine in ten" not in body


def test_a_negative_gain_that_shrinks_is_called_weaker(settings):
    news = warning(quantity="gain", side="min", baseline=-2.0, value=-1.5, value_se=0.02, threshold=-1.3)
    mail = received([("HX-101", news)], settings)
    assert "responding more weakly" in mail["Subject"]
    assert "Change: -25%" in part(mail, "plain")


def test_no_symptom_is_claimed_for_a_limit_that_was_passed_from_the_start(settings):
    view = outlook(threshold=600.0, value=905.0, beyond=1.0, crossing=None)
    mail = received([("HX-101", Notice("raised", NOW, alert("exceeded"), view))], settings)
    assert mail["Subject"] == "HX-101: past its limit as of 19 Feb 2025"
    assert "Its time constant is past its limit." in part(mail, "plain")


@pytest.mark.parametrize("quantity", QUANTITIES)
def test_every_quantity_is_explained(settings, quantity):
    body = part(received([("HX-101", warning(quantity=quantity))], settings), "plain")
    assert QUANTITIES[quantity].meaning in body


def test_a_batch_asset_is_told_with_its_phase_and_the_batches_left(settings):
    mail = received([("HX-101", warning(phase="hold", batches_left=211.6))], settings)
    assert "in phase hold" in mail["Subject"]
    assert "Batches left: about 212 batches" in part(mail, "plain")


@pytest.mark.parametrize(
    ("notice", "subject", "body"),
    [
        (warning("closer"), "sooner than forecast, limit expected about 14 Mar 2025", "Sooner than"),
        (warning(crossing=day(-1)), "reaching its limit as of 19 Feb 2025", "about now"),
        (warning("reminder", crossing=None), "reminder, still heading for its limit", "gives no date"),
        (
            Notice("raised", NOW, alert("data")),
            "not being monitored as of 19 Feb 2025",
            "No data since 10 Feb",
        ),
        (
            Notice("raised", NOW, alert("data", quantity="gain")),
            "gain not being monitored",
            "limit on its gain",
        ),
        (
            Notice("raised", NOW, alert("exceeded", quantity="dominant_pole")),
            "unstable as of 19 Feb",
            "grows",
        ),
        (Notice("resolved", NOW, alert(resolution="repaired")), "resolved on 19 Feb 2025", "was repaired"),
        (
            Notice("resolved", NOW, alert("data", resolution="recovered")),
            "data alert resolved",
            "see it again",
        ),
    ],
)
def test_each_kind_of_news_has_its_own_words(settings, notice, subject, body):
    mail = received([("HX-101", notice)], settings)
    assert subject in mail["Subject"]
    assert body in part(mail, "plain")


def test_the_plot_is_an_inline_picture_that_the_html_refers_to(settings):
    mail = received([("HX-101", warning(drawn=True))], settings)
    (picture,) = pictures(mail)
    assert f'src="cid:{picture["Content-ID"].strip("<>")}"' in part(mail, "html")
    assert picture.get_content_disposition() == "inline"
    assert imread(io.BytesIO(picture.get_content())).std() > 0.02


def test_a_plot_that_cannot_be_drawn_does_not_lose_the_mail(settings, monkeypatch, caplog):
    monkeypatch.setattr("monitor.report.trends.trend", lambda *_, **__: 1 / 0)
    mail = received([("HX-101", warning(drawn=True))], settings)
    assert "14 Mar 2025" in part(mail, "html")
    assert not pictures(mail)
    assert "cid:" not in part(mail, "html")
    assert "without its plot" in caplog.text


def test_a_digest_leads_with_the_most_urgent_news(settings):
    news = [
        ("Mended", Notice("resolved", NOW, alert(resolution="repaired"))),
        ("Later", warning(crossing=day(28))),
        ("Unseen", Notice("raised", NOW, alert("data"))),
        ("Sooner", warning(crossing=day(16))),
    ]
    mail = received(news, settings)
    assert mail["Subject"].strip().startswith("Sooner: limit expected about 7 Mar 2025")
    assert mail["Subject"].endswith("and 3 more")
    order = re.findall(r"^(Mended|Later|Unseen|Sooner)\s*$", part(mail, "plain"), re.MULTILINE)
    assert order == ["Sooner", "Later", "Unseen", "Mended"]


def test_a_warning_that_waited_until_it_was_resolved_does_not_make_the_subject(settings):
    news = [("HX-101", warning()), ("HX-101", Notice("resolved", day(3), alert(resolution="repaired")))]
    assert "resolved on 22 Feb 2025" in received(news, settings)["Subject"]


def test_a_large_digest_names_every_asset_and_stays_small(settings):
    news = [(f"P-{number:03}", warning(drawn=True)) for number in range(300)]
    mail = received(news, settings)
    html = part(mail, "html")
    assert len(pictures(mail)) == MOST_PICTURES
    assert html.count("What to do") == MOST_STORIES
    assert all(name in html and name in part(mail, "plain") for name, _ in news)
    assert len(html) < 100_000  # beyond which mail programs cut a message short


def test_the_mail_links_to_the_report_only_when_it_has_an_address(settings, tmp_path):
    assert "href" not in part(received([("HX-101", warning())], settings), "html")
    served = configure(tmp_path, {"HX-101": ""}, '[report]\nbase_url = "https://example.com/plant/"')
    mail = received([("HX-101", warning()), ("Removed", warning())], served)
    links = [f"https://example.com/plant/{path}" for path in (page_path("HX-101"), "index.html")]
    assert re.findall(r'href="(.*?)"', part(mail, "html")) == links
    assert re.findall(r"https://\S+", part(mail, "plain")) == links


@pytest.mark.parametrize(
    "name", ["A\r\nBcc: other@example.com", "A\u2028B\x85", "=?utf-8?q?=0ABcc=3A_other@example.com?="]
)
def test_a_name_cannot_add_a_header(settings, name):
    mail = received([(name, warning())], settings)
    assert set(mail) == {"Subject", "MIME-Version", "Content-Type"}
    assert "14 Mar 2025" in mail["Subject"]
    assert mail["Subject"].isprintable()


def test_markup_and_other_scripts_stay_text(settings):
    name = "<b>Kühler</b> 冷却"
    notice = Notice("raised", NOW, alert("data", message="<img src=x> & {{ 7 * 7 }}"))
    assert compose([(name, notice)], settings).as_bytes().isascii()
    mail = received([(name, notice)], settings)
    assert mail["Subject"].startswith(name)
    assert "&lt;b&gt;Kühler&lt;/b&gt; 冷却" in part(mail, "html")
    assert "&lt;img src=x&gt; &amp; {{ 7 * 7 }}" in part(mail, "html")
    assert f'monitor shelve "{name}"' in part(mail, "plain")


def test_an_open_alert_whose_estimate_is_back_inside_gives_one_present_figure(settings):
    about = alert("exceeded", message="The time constant is 27 min, past its limit of 25 min.")
    body = part(received([("HX-101", Notice("raised", NOW, about, outlook()))], settings), "plain")
    assert "back inside the limit" in body
    assert "20 min" in body
    assert "27 min" not in body


def test_a_mail_leads_with_what_to_do_where_and_by_when(tmp_path):
    keys = 'area = "Reactor"\nequipment = "R-1"\ncriticality = "high"'
    settings = configure(tmp_path, {"HX": "", "TIC": keys}, 'web.url = "https://example.com/m"')
    cause = Cause("TIC", "valve", "Its valve sticks.", ("It loses 4%.",), ("Stroke it.", "Check the air."))
    news = [(name, replace(warning(), incident=7, diagnosis=cause)) for name in ("HX", "TIC")]
    mail = received(news, settings)
    assert mail["Subject"].strip().startswith("TIC and 1 more: limit expected")
    assert part(mail, "plain").splitlines()[1:8] == [
        "[Incident 7. Limit ahead: New]",
        "",
        "What to do: Stroke it.",
        "Where: TIC, on R-1, area Reactor, high criticality",
        "When: By 6 Mar 2025 (in 15 days)",
        "",
        "Why: Its valve sticks. It loses 4%.",
    ]
    for body in (part(mail, "plain"), part(mail, "html")):
        assert [body.count(text) for text in ("What to do", "https://example.com/m/incidents/7")] == [1, 1]


def test_a_change_for_the_better_is_not_worded_as_a_failure(settings):
    stronger = outlook(quantity="gain", baseline=2.0, value=3.2, value_se=0.02, threshold=3.0, beyond=0.99)
    mail = received(
        [("HX-101", Notice("raised", NOW, alert("exceeded", quantity="gain"), stronger))], settings
    )
    assert "gain higher than at its baseline" in mail["Subject"]
    assert "monitor baseline HX-101 --reset" in part(mail, "plain")
    assert "inspected" not in part(mail, "plain")
