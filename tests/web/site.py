"""A small site with known results, and a reader who fills in its forms as a browser would."""

import json
import re
from dataclasses import replace
from html import unescape

import numpy as np
from werkzeug.security import generate_password_hash

from monitor.base.units import to_ns
from monitor.config.load import load
from monitor.forecast.records import Repair
from monitor.identify.tracking import Estimates
from monitor.report.files import slug
from monitor.store import assets, scans, users
from monitor.store.database import open_store
from tests.report.site import NOW, alert, commit, configure, day, group, outcome, outlook, steady

MARKUP = "=<img src=x onerror=alert(1)>'\"</script>{{7*7}}%{y}"
PASSWORD = "correct horse"
HX = f"/assets/{slug('HX-101')}"
AREAS = """
[areas.North]
shutdowns = [2025-01-10, 2025-03-10, 2027-05-01]
"""
ASSETS = {
    "HX-101": 'area = "North"\ndescription = "Feed preheater"\nsetpoint = "TT.SP"\nunits.output = "°C"',
    "HX-102": 'area = "North"',
    "HX-103": 'area = "North"',
    "R-10": 'area = "South"\ncriticality = "high"',
    "Dryer": 'batch.tag = "B"',
    "P-7": 'area = "South"',
    "New": "",
    MARKUP: "\n".join(f"{key} = {json.dumps(MARKUP)}" for key in ("description", "area", "units.output")),
}


def balance(statuses):
    """A row for each day up to the one before NOW, at the midnight that ends it."""
    ends = [to_ns(day(-n).replace(hour=0, minute=0)) for n in range(len(statuses))][::-1]
    effort = np.where(np.array(statuses) == "ok", 50.0, np.nan)
    poles = np.empty((len(ends), 0), complex)
    return {"balance": Estimates(np.array(ends), np.array(statuses, object), poles, {"effort": effort})}


def build(folder, top=""):
    """Incident 1 is R-10, past its limit; 2 is HX-101 and HX-102; 3 is P-7, blind; 4 is full of markup."""
    settings = configure(folder, ASSETS, top + AREAS)
    minutes = np.arange(5 * 144) * 10
    rows = (
        f"{day(-5 + m / 1440).isoformat()},{40 + m // 1440},{70 + m % 1440 / 1000},71"
        for m in minutes.tolist()
    )
    (folder / "plant.csv").write_text("time,FV.OP,TT.PV,TT.SP\n" + "\n".join(rows) + "\n", encoding="utf-8")
    wearing = outcome("predicted", outlook(), alerts=[alert()], repairs=[Repair(day(-60), note="Cleaned")])
    (trace,) = wearing.summary.traces
    trace = replace(
        trace, usual_low=840.0, usual_high=960.0, sisters=[900.0] * len(trace.time), sister_count=3
    )
    later = {"crossing": day(90), "crossing_earliest": day(60), "crossing_latest": None}
    steps = {
        "HX-101": replace(wearing, summary=replace(wearing.summary, traces=(trace,))),
        "HX-102": outcome("predicted", outlook(), alerts=[alert()]),
        "HX-103": outcome("healthy", outlook(**later)),
        "R-10": outcome(
            "exceeded",
            outlook(value=1710.0, beyond=1.0, crossing=None),
            alerts=[alert("exceeded", raised_at=day(-20))],
        ),
        "Dryer": outcome("healthy", steady(phase="<i>fill"), steady(phase="heat")),
        "P-7": replace(
            outcome("blind", steady(value_time=day(-9)), alerts=[alert("data", raised_at=day(-6))]),
            days=balance(["ok"] * 20 + ["off"] * 2 + ["gap"] * 8),
        ),
        MARKUP: outcome("predicted", outlook(), alerts=[alert(message=MARKUP)], model={MARKUP: MARKUP}),
    }
    with open_store(settings.database) as store:
        assets.register(store, settings.assets)
        scan = scans.begin_scan(store, "scan", NOW)
        for name, step in steps.items():
            commit(store, name, step)
        scans.finish_scan(store, scan, assets=7, samples=8640, estimates=24, failures={})
        group(
            store,
            {1: ["R-10"], 2: ["HX-101", "HX-102"]},
            part="process",
            actions="Clean it.",
            reason="It fouls.",
        )
        group(store, {3: ["P-7"]}, part="data")
        group(store, {4: [MARKUP]}, actions=MARKUP, reason=MARKUP, evidence=MARKUP)
    return folder / "monitor.toml"


def add_accounts(config):
    """Ana is an engineer, and Vic a viewer. Their hashes are cheap ones, which spares the tests' time."""
    with open_store(load(config).database) as store:
        for name, role in (("ana", "engineer"), ("vic", "viewer")):
            users.save(store, users.Account(name, role, generate_password_hash(PASSWORD, "pbkdf2:sha256:1")))


def text(answer):
    """What a page says."""
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", answer.text)).split())


def hidden(answer, name):
    return unescape(re.search(rf'name="{name}" value="([^"]*)"', answer.text)[1])


def sign_in(client, name, password=PASSWORD, **options):
    token = hidden(client.get("/login", **options), "csrf_token")
    return client.post("/login", data={"csrf_token": token, "name": name, "password": password}, **options)


def act(client, path, action, **fields):
    """Opens the page, sends one of its forms, and gives the page that follows."""
    page = client.get(path)
    data = {
        "csrf_token": hidden(page, "csrf_token"),
        "seen": hidden(page, "seen"),
        "action": action,
        **fields,
    }
    return client.post(path, data=data, follow_redirects=True)
