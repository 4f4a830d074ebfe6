"""Alerts that are open at an upgrade."""

from pathlib import Path

from monitor.config.load import load
from monitor.runtime.incidents import announce, group
from monitor.store import assets, incidents
from monitor.store.database import open_store
from tests.store.records import sql
from tests.upgrade import works


def test_they_join_incidents_and_are_not_mailed_again(released):
    url, path, now = released(), Path("monitor.toml"), works.day(works.FROZEN_ON + 1)
    deliveries = len(sql(url, "select * from delivery_history"))
    still_open = {
        row["asset"] for row in sql(url, "select asset from alert_history where resolved_at is null")
    }
    text = path.read_text(encoding="utf-8")
    for name in ("acknowledged", "shelved"):
        text = text.replace(f"[assets.{name}]", f'[assets.{name}]\nequipment = "K-1"')
    path.write_text(text, encoding="utf-8")
    settings = load(path)
    with open_store(url) as store:
        assert sorted(i.assets for i in incidents.ranked(store)) == [(name,) for name in sorted(still_open)]
        assets.place(store, settings.assets)
        assert group(store, settings, now) == []
        announce(store, settings, now)
        assert {"acknowledged", "shelved"} in [set(incident.assets) for incident in incidents.ranked(store)]
    assert len(sql(url, "select * from delivery_history")) == deliveries
