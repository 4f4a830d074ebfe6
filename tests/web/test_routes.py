"""Every route, on each kind of database. The routes are taken from the application, so none is left out."""

import csv
import io
import re
from html import unescape

import openpyxl
import pytest

from monitor.report.files import slug
from tests.store.records import sql
from tests.web.site import MARKUP, act, add_accounts, build, hidden, sign_in, text

OPEN = {"static", "files.style", "files.plotly", "access.sign_in", "access.sign_out"}
ODD = f"/assets/{slug(MARKUP)}"


@pytest.fixture
def app(application, tmp_path, database_url):
    config = build(tmp_path, f'database = "{database_url}"')
    add_accounts(config)
    return application(config)


def paths(app, method, but=()):
    values = {"number": 4, "slug": slug(MARKUP), "filename": "page.js"}
    rules = [rule for rule in app.url_map.iter_rules() if method in rule.methods and rule.endpoint not in but]
    return [
        app.url_map.bind("").build(r.endpoint, {name: values[name] for name in r.arguments}) for r in rules
    ]


def test_no_route_serves_a_stranger_lets_a_viewer_act_or_takes_a_form_without_its_token(app, database_url):
    stranger, viewer, engineer = (app.test_client() for _ in range(3))
    form = {"action": "comment", "note": "It leaks"}
    token = hidden(stranger.get("/login"), "csrf_token")
    assert len(paths(app, "GET", OPEN)) >= 12
    for path in paths(app, "GET", OPEN):
        for query in ("", "?csv=incidents", "?figure=signals", "?workbook=1"):
            answer = stranger.get(path + query)
            assert (answer.status_code, answer.location.split("?")[0]) == (302, "/login"), path
    for path in paths(app, "POST", OPEN):
        assert stranger.post(path, data={**form, "csrf_token": token}).status_code == 401, path

    sign_in(viewer, "vic")
    for path in paths(app, "GET", OPEN):
        page = viewer.get(path)
        assert page.status_code == 200, path
        assert re.findall(r'<form method="post"[^>]*action="([^"]*)"', page.text) == ["/logout"], path
    for path in paths(app, "POST", OPEN):
        answer = viewer.post(path, data={**form, "csrf_token": hidden(page, "csrf_token")})
        assert answer.status_code == 403, path
        assert "vic may look, but not act" in text(answer)

    sign_in(engineer, "ana")
    for path in paths(app, "POST"):
        for wrong in ({}, {"csrf_token": token}):  # none, and that of another session
            assert engineer.post(path, data={**form, **wrong}).status_code == 400, path
    for path in paths(app, "GET"):
        assert engineer.get(path, headers={"Host": "rebound.example.com"}).status_code == 400, path
    assert sql(database_url, "select * from action_history") == []


def test_users_text_stays_text_on_every_page_and_in_every_download(app, database_url):
    client, odd = app.test_client(), MARKUP + "'; drop table monitor_actions; -- 🔥"
    sign_in(client, "ana")
    for action, fields in {
        "assign": {"owner": odd},
        "work_order": {"work_order": odd},
        "comment": {},
        "acknowledge": {},
    }.items():
        assert "Saved." in text(act(client, "/incidents/4", action, note=odd, **fields))
    assert "Saved." in text(act(client, f"{ODD}/history", "comment", note="a\0b"))
    assert sql(database_url, "select owner from incident_history where incident = 4") == [{"owner": odd}]

    downloads = set()
    for path in paths(app, "GET", OPEN):
        for query in (
            {},
            dict.fromkeys(("area", "owner", "q", "show", "condition", "from", "until", "page"), odd),
        ):
            page = client.get(path, query_string=query)
            assert page.status_code in ((200, 400) if query else (200,)), path
            assert not re.search(r"<img src=x|</script>\{\{|49%\{y\}", page.text), path
            assert "script-src 'self';" in page.headers["Content-Security-Policy"]
            if not query:
                downloads |= {*map(unescape, re.findall(r'href="([^"]*[?&;]csv=[^"]*)"', page.text))}
    assert odd in text(client.get("/incidents/4"))
    cells = []
    for link in downloads:
        answer = client.get(link)
        assert (answer.status_code, answer.mimetype) == (200, "text/csv"), link
        cells += [cell for row in csv.reader(io.StringIO(answer.data.decode("utf-8-sig"))) for cell in row]
    assert len(downloads) > 20
    assert f"'{odd}" in cells
    assert not [cell for cell in cells if cell.startswith("=")]
    sheet = openpyxl.load_workbook(io.BytesIO(client.get("/worklist?workbook=1").data))["Work list"]
    assert {cell.data_type for row in sheet for cell in row if cell.value in (odd, MARKUP)} == {"s"}
