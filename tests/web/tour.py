"""A tour of a site that was really scanned, for the test that makes the demo."""

import re
from contextlib import closing
from html import unescape

from monitor.config.load import load
from monitor.web.app import create_app
from monitor.web.site import Site
from tests.web.site import act, hidden, text


def tour_the_demo(config):
    """Every page and chart that a link leads to opens and reads well, and a change is accepted and undone."""
    with closing(Site(config, load(config))) as site:
        client, addresses, said = create_app(site).test_client(), ["/"], {}
        for address in addresses:
            answer = client.get(address)
            assert answer.status_code == 200, address
            if answer.mimetype == "text/html":
                said[address] = text(answer)
                assert not re.search(r"`|\de-1\d|\bnan\b|- \(max\)|<code>", said[address]), address
                links = re.findall(r'<a [^>]*href="(/[^"?]*)"|data-source="([^"]*)"', answer.text)
                addresses += {unescape("".join(link)) for link in links} - {*addresses}
        assert len(addresses) > 100
        incidents = {address: page for address, page in said.items() if "/incidents/" in address}
        opening = {re.search(r"[A-Z]+-\d+[A-D]?", page)[0]: (a, page) for a, page in incidents.items()}
        assert "fully open" in opening["TIC-601"][1].partition("The evidence")[0]
        assert "MT501.PV" in opening["DR-501"][1].partition("The signals")[0]
        plots = client.get(opening["FIC-802"][0] + "?figure=signals").json["plots"]
        assert {plot["y"]["label"][:7] for plot in plots} == {"FIC-802", "PIC-803", "TIC-801"}

        page = act(client, opening["P-901B"][0], "accept", note="A new bearing runs warmer")
        assert "accepted the present state of P-901B" in text(page)
        assert "P-901B" not in text(client.get("/"))
        client.post(
            re.search(r"/actions/\d+/undo", page.text)[0], data={"csrf_token": hidden(page, "csrf_token")}
        )
        assert "P-901B" in text(client.get("/"))
