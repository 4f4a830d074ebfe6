"""A small plant whose scan raises an alert of each kind, and what a finished scan of it must have left."""

import difflib
import json
from collections import Counter
from datetime import datetime

import numpy as np
import pandas as pd
import sqlalchemy

from tests.store.records import START, day, sql

STEP, DAYS = 600, 40
NIGHTS = (day(30), day(DAYS))
ANN, BOB = "ann@example.com", "bob@example.com"
NAMES = ("broken", "fouling", "silent")


def write_plant(path):
    """First-order plants: one that slows at once, one that slows steadily, and one whose sensor dies."""
    random = np.random.default_rng(0)
    days = np.arange(DAYS * 86_400 // STEP) * STEP / 86_400
    constants = {
        "broken": np.where(days < 15, 1800, 4000),
        "fouling": 1800 + 16 * days,
        "silent": 0 * days + 1800,
    }
    table = {"time": pd.Timestamp(START) + pd.to_timedelta(np.arange(len(days)) * STEP, "s")}
    for name, constant in constants.items():
        moves = np.repeat(random.normal(size=len(days) // 6), 6)
        output, pole = np.zeros(len(days)), np.exp(-STEP / constant)
        for now in range(1, len(days)):
            output[now] = pole[now] * output[now - 1] + 2 * (1 - pole[now]) * moves[now - 1]
        table |= {f"{name}.u": moves, f"{name}.y": output + random.normal(0, 0.003, len(days))}
    table["silent.y"][days > 34] = np.nan
    pd.DataFrame(table).to_parquet(path)


class Site:
    """A configuration of that plant, with a database and a mail server of its own."""

    def __init__(self, config, plant, url, mail, names=NAMES):
        self.config, self.plant, self.url, self.mail, self.names = config, plant, url, mail, names
        self.configure()

    def configure(self, url=None, top="", tables="", **email):
        text = f"database = {json.dumps(url or self.url)}\nparallel.workers = 1\n{top}\n"
        text += self.mail.toml(to=[ANN, BOB], **email)
        text += f'[sources.plant]\ntype = "file"\npath = {json.dumps(str(self.plant))}\n'
        text += '[defaults]\nsource = "plant"\nmodel = {method = "arx", order = 1, memory_samples = 144}\n'
        text += 'limits.time_constant.max = "45min"\n'
        for name, tag in zip(self.names, NAMES * 2, strict=False):
            text += (
                f'[assets.{json.dumps(name, ensure_ascii=False)}]\ninput = "{tag}.u"\noutput = "{tag}.y"\n'
            )
            text += 'equipment = "K-1"\n' * (tag != "silent")
        self.config.write_text(text + tables, encoding="utf-8")

    def command(self, *arguments):
        return [*arguments, "--config", self.config]

    def scan(self, night=NIGHTS[-1]):
        return self.command("scan", "--until", night.isoformat())

    def results(self):
        """Every view of results, less what depends on the clock or on the number of tries."""
        by_clock = ("notified_at", "tried_at", "sent_at")
        incidental = ("revision", "attempts", "message_id")
        results = {}
        for view in (
            "asset_status",
            *(f"{v}_history" for v in ("pole", "forecast", "alert", "incident", "repair", "delivery")),
        ):
            rows = [
                {
                    k: v is not None if k in by_clock else _plain(v)
                    for k, v in row.items()
                    if k not in incidental
                }
                for row in sql(self.url, f"select * from {view}")
            ]
            results[view] = sorted(rows, key=repr)
        return results

    def progress(self):
        """How many estimates are stored, and how many notices wait. A half-made database stays as it is."""
        try:
            (counts,) = sql(
                self.url,
                "select (select count(*) from pole_history) as estimates, "
                "(select count(*) from delivery_history where status = 'pending') as waiting",
            )
        except sqlalchemy.exc.DBAPIError:
            return 0, 0
        return counts["estimates"], counts["waiting"]

    def assert_like(self, undisturbed, repeats=0):
        """The same rows, and the same mails. A repeat has the Message-ID of the mail that it repeats."""
        results = self.results()
        for view, rows in undisturbed.results.items():
            assert results[view] == rows, view
        assert letters(self.mail) == undisturbed.letters, _difference(letters(self.mail), undisturbed.letters)
        assert len(self.mail.mails) - len({m.message["Message-ID"] for m in self.mail.mails}) <= repeats


def letters(server):
    """Recipient and text of each mail. A person's copies with one Message-ID count once."""
    copies = {(m.message["Message-ID"], to): (to, m.text) for m in server.mails for to in m.recipients}
    return Counter(copies.values())


def _difference(one, other):
    texts = ("\n".join(f"{to}\n{text}" for to, text in sorted(each.elements())) for each in (one, other))
    return "\n".join(difflib.unified_diff(*(text.splitlines() for text in texts), n=1))


def _plain(value):
    return value.isoformat() if isinstance(value, datetime) else value
