"""Which alerts share an incident, what number it has, and how incidents rank."""

from dataclasses import replace

import pytest

from monitor.alerts.alert import Alert, Cause
from monitor.alerts.grouping import Place
from monitor.alerts.incidents import Member, by_urgency, rank
from monitor.alerts.site import Link, Site
from tests.alerts.post import Post
from tests.store.records import day, outlook

HOUR = 1 / 24


def fault(night=0, quantity="effort", kind="changed", side="max", **fields):
    return Alert(kind, quantity, side, "", day(night), "It has changed.", **fields)


def blind(night=0, shared="source", since=None):
    return Alert("data", "", "", "", day(night), "No data.", shared=shared, since=since and day(since))


def over(alert, night, resolution="recovered"):
    return replace(alert, resolved_at=day(night), resolution=resolution)


def tonight(post, night, **alerts):
    """The assets of each open incident, by its number."""
    for name in {**post.audiences, **alerts}:
        post.update(day(night), name, alerts.get(name, ()))
    found = post.group(day(night))
    return {i.number: "".join(sorted({m.asset for m in i.open_members})) for i in found if i.open_members}


class Linked(Site):
    """A site whose loops swing together from a given night."""

    def __init__(self, night, *assets):
        super().__init__({})
        self.night, self.assets = day(night), assets

    def links(self, faults, night):
        return [Link(self.assets, "cycle", "")] * (night >= self.night)


def test_one_asset_or_machine_is_one_incident_and_strangers_stay_apart():
    post = Post(keys={"A": {"equipment": "K-1"}, "B": {"equipment": "K-1"}, "C": {"equipment": "K-2"}})
    found = tonight(
        post, 0, A=[fault()], B=[fault()], C=[fault()], D=[fault(), fault(0, "gain")], E=[fault()]
    )
    assert found == {1: "AB", 2: "C", 3: "D", 4: "E"}


def test_a_broken_tag_joins_those_that_read_it_from_one_source():
    post = Post(places={"C": Place("other")})
    shared = [blind(0, "tag:AMBIENT")]
    assert tonight(post, 0, A=shared, B=shared, C=shared, D=[blind(0, "tag:FEED")]) == {
        1: "AB",
        2: "C",
        3: "D",
    }
    cause = post.incidents[0].cause
    assert (cause.source, cause.part, "'AMBIENT'" in cause.reason) == (None, "data", True)


def test_a_dead_source_is_one_incident_and_joins_no_faults():
    post = Post()
    tonight(post, 1, A=[fault(1)], B=[fault(1)], C=[])
    found = tonight(post, 9, A=[blind(9, since=7)], B=[blind(9, since=6.5)], C=[blind(9, since=6)])
    assert found == {1: "A", 2: "B", 3: "ABC"}
    assert "'plant'" in post.incidents[2].cause.reason


@pytest.mark.parametrize(("apart", "expected"), [(0.2 * HOUR, {1: "AB"}), (9 * HOUR, {1: "A", 2: "B"})])
def test_two_tags_of_a_living_source_belong_together_only_if_they_died_together(apart, expected):
    post = Post(places=dict.fromkeys("ABCDE", Place("plant")))
    assert tonight(post, 9, A=[blind(9, since=6)], B=[blind(9, since=6 + apart)]) == expected


def test_sisters_that_move_together_have_no_source_and_hide_no_fault_of_one_of_them():
    post = Post(places=dict.fromkeys("ABC", Place("plant", "pumps")))
    summer = [fault(0, "residual", shared="sisters")]
    assert tonight(post, 0, A=summer, B=summer, C=[fault(0, "residual")]) == {1: "AB", 2: "C"}
    assert tonight(post, 5, A=[fault(5, "gain")]) == {1: "AB", 2: "C", 3: "A"}
    assert [incident.cause.source for incident in post.incidents] == [None, "C", "A"]


def test_an_incident_keeps_its_number_as_it_escalates_grows_merges_and_partly_recovers():
    post, first = Post(site=Linked(4, "A", "B", "C")), fault(0, kind="predicted")
    assert tonight(post, 0, A=[first]) == {1: "A"}
    past = fault(1, kind="exceeded")
    assert tonight(post, 1, A=[over(first, 1, "escalated"), past], B=[fault(1)]) == {1: "A", 2: "B"}
    assert tonight(post, 4, C=[fault(4)], D=[fault(4)]) == {1: "ABC", 3: "D"}
    assert (post.incidents[1].merged_into, post.incidents[1].closed_at) == (1, day(4))
    assert tonight(post, 6, A=[over(past, 6)], B=[over(fault(1), 6)]) == {1: "C", 3: "D"}
    assert tonight(post, 8, C=[over(fault(4), 8)]) == {3: "D"}
    assert (post.incidents[0].opened_at, post.incidents[0].closed_at) == (day(0), day(8))
    assert tonight(post, 9, A=[fault(9)]) == {3: "D", 4: "A"}


def test_a_replay_numbers_the_incidents_as_nightly_scans_do():
    history = {
        "A": [over(fault(0), 5), fault(7)],
        "B": [over(fault(2), 9), fault(8, "gain")],
        "C": [over(blind(3), 4), fault(6)],
    }
    nightly, replayed = Post(site=Linked(4, "A", "B")), Post(site=Linked(4, "A", "B"))
    for night in range(10):
        for name, alerts in history.items():
            raised = [
                replace(a, resolved_at=None, resolution=None) for a in alerts if a.raised_at == day(night)
            ]
            nightly.update(day(night), name, raised + [a for a in alerts if a.resolved_at == day(night)])
        nightly.group(day(night))
    for name, alerts in history.items():
        replayed.update(day(9), name, alerts)
    replayed.group(*map(day, range(10)))
    numbers = [{key: m.incident for key, m in post.members.items()} for post in (nightly, replayed)]
    assert numbers[0] == numbers[1]
    assert sorted(numbers[0].values()) == [1, 1, 1, 1, 3, 4]


def test_incidents_rank_by_urgency_and_criticality():
    post = Post(keys={"vital": {"criticality": "high"}, "spare": {"criticality": "low"}})
    alerts = {
        "unseen": blind(0, None),
        "drifting": fault(),
        "later": fault(kind="predicted", crossing=day(25)),
        "sooner": fault(kind="predicted", crossing=day(15)),
        "spare": fault(kind="exceeded"),
        "this week": fault(kind="predicted", crossing=day(5)),
        "past": fault(kind="exceeded"),
        "vital": fault(kind="predicted", crossing=day(28)),
        "shelved": fault(kind="exceeded", shelved_until=day(9)),
    }
    tonight(post, 0, **{name: [alert] for name, alert in alerts.items()})
    assert [incident.lead.asset for incident in rank(post.incidents)] == [
        *("vital", "past", "this week", "sooner", "later", "drifting", "spare", "unseen", "shelved")
    ]


def test_of_alerts_that_are_as_urgent_the_one_nearest_to_the_cause_leads():
    alerts = [("A", fault(0, "travel")), ("B", fault(1, "gain")), ("B", fault(2, "stiction"))]
    members = [Member(place, name, alert, day(3)) for place, (name, alert) in enumerate(alerts)]
    assert [member.id for member in by_urgency(members, Cause("B", "valve"))] == [2, 1, 0]


def test_a_change_for_the_better_neither_leads_an_incident_nor_sets_its_date():
    post, stronger = Post(), fault(0, "gain", "exceeded")
    gain = outlook(200, quantity="gain", baseline=2.0, value=3.2, threshold=3.0, optional=True)
    post.update(day(200), "A", [stronger, fault(200, kind="predicted", crossing=day(220))], [gain])
    (incident,) = post.group(day(200))
    assert (incident.lead.alert.quantity, incident.due) == ("effort", day(220))


def test_wear_that_has_just_ended_still_explains_the_travel_that_it_caused():
    post, worn, busy = Post(), fault(0), fault(5, "travel")
    tonight(post, 5, A=[worn, busy])
    cause = post.incidents[0].cause.reason
    tonight(post, 10, A=[over(worn, 10), busy])
    assert post.incidents[0].cause.reason == cause
    tonight(post, 20, A=[busy])
    assert post.incidents[0].cause.reason != cause
