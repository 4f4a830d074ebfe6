"""Who hears what: whatever gets worse reaches each recipient, and nothing reaches anyone twice."""

import random
from collections import Counter, defaultdict
from dataclasses import replace

import pytest

from monitor.alerts.alert import Alert
from monitor.alerts.grouping import Place
from monitor.alerts.routing import Audience
from monitor.base.units import DAY
from tests.alerts.post import ANN, Post
from tests.alerts.test_grouping import Linked, blind, fault, over
from tests.store.records import day, outlook

BOB, HOOK = ("mail", "bob@example.com"), ("webhook", "")


def ahead(night, crossing, quantity="effort"):
    """A forecast that is sure to within a day."""
    return outlook(
        night, crossing, quantity, crossing_earliest=day(crossing - 1), crossing_latest=day(crossing + 1)
    )


def predicted(night, crossing, quantity="effort"):
    return fault(night, quantity, "predicted", crossing=day(crossing))


def heard(post, night, alerts=(), outlooks=()):
    return sorted((n.event, n.alert.quantity) for n in post.hear(day(night), alerts, outlooks))


def test_two_dates_that_jump_together_are_both_told():
    post, both = Post(), ("effort", "gain")
    heard(post, 0, [predicted(0, 28, q) for q in both], [ahead(0, 28, q) for q in both])
    assert heard(post, 1, [], [ahead(1, 6, q) for q in both]) == [("closer", "effort"), ("closer", "gain")]
    assert heard(post, 2, [], [ahead(2, 6, q) for q in both]) == []


@pytest.mark.parametrize("night", [2, 200])
def test_an_open_change_for_the_better_silences_no_fault(night):
    post = Post()
    stronger = [outlook(0, quantity="gain", baseline=2.0, value=3.2, threshold=3.0)]
    heard(post, 0, [fault(0, "gain", "exceeded")], stronger)
    assert heard(post, night, [predicted(night, night + 25)], stronger) == [("raised", "effort")]


@pytest.mark.parametrize(("crossing", "told_on"), [(27, 7), (14, 2), (6, 2)])
def test_a_second_sign_waits_for_company_unless_it_brings_the_work_forward(crossing, told_on):
    post = Post()
    heard(post, 0, [predicted(0, 28, "gain")])
    nights = [night for night in range(2, 12) if heard(post, night, [predicted(2, crossing)] * (night == 2))]
    assert nights == [told_on]


def test_a_change_is_news_again_each_time_it_doubles():
    post = Post()
    sizes = enumerate([-2.0, -3.0, -4.5, -6.0, -3.0, -8.0, -9.5])
    assert [night for night, size in sizes if heard(post, night, [fault(size=size)])] == [0, 2, 6]


def test_each_area_hears_of_its_own_and_the_sources_area_of_all():
    audiences = {"A": Audience((ANN,), 30 * DAY), "B": Audience((BOB,), 30 * DAY)}
    post = Post(audiences, keys={name: {"equipment": "K-1"} for name in "AB"})
    post.update(day(9), "A", [fault(9, since=day(1))])
    post.update(day(9), "B", [fault(9, since=day(8))])
    assert {item.member.asset: set(item.routes) for item in post.send(day(9))} == {
        "A": {ANN},
        "B": {ANN, BOB},
    }


def test_news_that_reached_nobody_is_still_owed():
    post = Post({"A": Audience((ANN, HOOK), 30 * DAY)})
    post.update(day(0), "A", [fault()])
    post.send(day(0), lambda route: "sent" if route == HOOK else "refused")
    assert [(item.event, item.routes) for item in post.send(day(1))] == [("raised", (ANN,))]
    assert post.send(day(2)) == []


def told_of(spells):
    """What is sent about `data` alerts that last from each first night to each last."""
    post, sent = Post(), []
    for night in range(80):
        alerts = [blind(first) for first, _ in spells if night == first]
        alerts += [over(blind(first), last) for first, last in spells if night == last]
        sent += [(night, event) for event, _ in heard(post, night, alerts)]
    return sent


def test_a_weekly_outage_is_told_twice_and_again_only_when_it_lasts_or_has_long_been_away():
    weekly = [(first, first + 1) for first in range(0, 35, 7)]
    start = [(0, "raised"), (1, "resolved"), (7, "raised"), (8, "resolved")]
    assert told_of(weekly) == start
    assert told_of([*weekly, (35, 50)]) == [*start, (42, "raised"), (50, "resolved")]
    assert told_of([*weekly, (70, 71)]) == [*start, (70, "raised"), (71, "resolved")]


class History:
    """A site whose alerts come, worsen and go at random, and whose mail server is often down."""

    NAMES, NIGHTS, CALM = "ABCDE", 50, 9

    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        lists = [(ANN,), (BOB,), (ANN, BOB), (ANN, HOOK)]
        self.post = Post(
            {name: Audience(chance.choice(lists), 30 * DAY) for name in self.NAMES},
            {name: Place("plant", chance.choice([None, "pumps"])) for name in self.NAMES},
            {
                name: {
                    "equipment": chance.choice([None, "K-1"]),
                    "criticality": chance.choice(["low", "normal", "high"]),
                }
                for name in self.NAMES
            },
            Linked(chance.randrange(self.NIGHTS), *chance.sample(self.NAMES, 2)),
        )
        self.open, self.dates = {}, {}
        self.worse = []  # the night, the asset, the alert, and the nights within which it must be told
        self.sent = defaultdict(list)  # by route, asset and alert: the night and the event
        for night in range(self.NIGHTS + self.CALM):
            self.night(night)

    def night(self, night):
        for name in self.NAMES:
            quantities = ("effort", "gain", "") if night < self.NIGHTS else ()
            alerts = [
                a for q in quantities if self.chance.random() < 0.08 for a in self.change(name, q, night)
            ]
            dates = [
                ahead(night, date, quantity) for (own, quantity), date in self.dates.items() if own == name
            ]
            self.post.update(day(night), name, alerts, dates)
        for _ in range(self.chance.choice([1, 1, 2])):  # a scan may be run twice
            fate = self.chance.choice(["sent", "pending"])
            for item in self.post.send(day(night), lambda _, fate=fate: fate):
                for route in item.routes:
                    self.sent[route, item.member.asset, item.member.alert.key].append((night, item.event))

    def change(self, name, quantity, night):
        subject, chance = (name, quantity), self.chance
        old = self.open.pop(subject, None)
        date = self.dates.pop(subject, None)
        if old and (old.kind in ("exceeded", "data") or chance.random() < 0.3):
            return [over(old, night)]
        if old and date and date - night > 15:
            self.open[subject], self.dates[subject] = old, night + 2
            self.worse.append((night, name, old, 0))
            return []
        graver = {None: ["changed", "predicted", "exceeded"], "changed": ["predicted", "exceeded"]}
        kind = chance.choice(graver.get(old and old.kind, ["exceeded"])) if quantity else "data"
        new = Alert(kind, quantity, "max" * bool(quantity), "", day(night), "")
        new = replace(new, shared=chance.choice([None, "sisters"] if quantity else ["source", "tag:T"]))
        if kind == "predicted":
            self.dates[subject] = night + chance.randint(3, 29)
            new = replace(new, crossing=day(self.dates[subject]))
        self.open[subject] = new
        known = old and self.sent.get((self.post.audiences[name].routes[0], name, old.key))
        at_once = known or kind == "exceeded" or self.dates.get(subject, 999) - night <= 7
        self.worse.append((night, name, new, 0 if at_once else 7))
        return [over(old, night, "escalated"), new] if old else [new]


@pytest.mark.parametrize("seed", range(12))
def test_whatever_gets_worse_reaches_each_recipient_and_nothing_reaches_anyone_twice(seed):
    history = History(seed)
    post, checked = history.post, 0
    for night, name, alert, wait in history.worse:
        ended = post.members[name, alert.key].alert.resolved_at
        if wait and ended and ended <= day(night + wait):
            continue  # lesser news that was over before its turn
        for route in post.audiences[name].routes:
            sent = history.sent[route, name, alert.key]
            assert any(night <= at <= night + wait and event != "resolved" for at, event in sent), (
                name,
                alert,
            )
            checked += 1
    assert checked > 10
    for (route, name, key), sent in history.sent.items():
        events, alert = Counter(event for _, event in sent), post.members[name, key].alert
        assert len({night for night, _ in sent}) == len(sent)
        assert events["raised"] + events["escalated"] <= 1
        assert events["closer"] <= 1
        if sent and route in post.audiences[name].routes:
            assert events["resolved"] == (alert.resolution == "recovered")
