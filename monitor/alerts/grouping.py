"""Which alerts have one cause, and what that cause is.

Two alerts that are open on the same night belong together if they share a piece of evidence. Incidents are
the connected sets of such alerts, so they grow and merge but never split. Alerts about the data are kept
apart from those about the plant, and what sisters share from what one of them has alone: otherwise one outage
or one hot summer would join every fault of the site.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise

from scipy.cluster.hierarchy import DisjointSet

from monitor.alerts.alert import Cause
from monitor.alerts.incidents import Incident, Member, by_urgency
from monitor.alerts.site import SWINGS, Fault, Site
from monitor.base.units import format_names

_SAME_MOMENT = timedelta(hours=1)  # between the last values of tags that one link carried
_ONE_OUTAGE = timedelta(days=3)  # the same where a whole source is down, whose tags may be logged seldom
_LINGERING = timedelta(days=7)  # by which the alerts of one fault may end apart
_MOST_NAMED = 4


@dataclass(frozen=True)
class Place:
    """What the configuration says that an asset shares with others, besides its equipment."""

    source: str
    sisters: str | None = None


def regroup(
    known: Sequence[Incident],
    loose: Sequence[Member],
    places: Mapping[str, Place],
    site: Site,
    nights: Iterable[datetime],
    first_free: int,
) -> list[Incident]:
    """The `known` incidents and any new ones, once the `loose` alerts have joined them.

    The nights are taken in turn, so a replay finds what a scan on each of them would have found. New
    incidents are numbered from `first_free`, and of several that merge the lowest number stays.
    """
    ledger = _Ledger(known, first_free)
    everyone = [*loose, *(member for incident in known for member in incident.members)]
    to_come = sorted(everyone, key=lambda m: (m.alert.raised_at, m.asset, m.alert.key), reverse=True)
    order = sorted({*nights, *(member.alert.raised_at for member in loose)})
    present: list[Member] = []
    for night in order:
        while to_come and to_come[-1].alert.raised_at <= night:
            present.append(to_come.pop())
        present = [member for member in present if _counts_on(member, night)]
        for group in _groups(present, ledger.numbers, places, site, night):
            ledger.join(group, night)
    return [_explained(incident, places, site, order) for incident in ledger.incidents()]


class _Ledger:
    """The incidents, as their alerts move between them."""

    def __init__(self, known: Sequence[Incident], first_free: int) -> None:
        self._incidents = {incident.number: incident for incident in known}
        self._members = {incident.number: list(incident.members) for incident in known}
        self.numbers = {member.id: incident.number for incident in known for member in incident.members}
        self._free = first_free

    def join(self, group: Sequence[Member], night: datetime) -> None:
        """Put these alerts, and all that are already with any of them, in one incident."""
        moving = [member for member in group if member.id not in self.numbers]
        number, *others = sorted({self.numbers[m.id] for m in group if m.id in self.numbers}) or [self._free]
        if number == self._free:
            self._incidents[number], self._members[number] = Incident(number, night), []
            self._free += 1
        for other in others:
            self._incidents[other] = replace(self._incidents[other], merged_into=number, merged_at=night)
            moving += self._members.pop(other)
        self._members[number] += moving
        self.numbers |= dict.fromkeys((member.id for member in moving), number)

    def incidents(self) -> Iterator[Incident]:
        for number, incident in self._incidents.items():
            members = by_urgency(replace(m, incident=number) for m in self._members.get(number, ()))
            opened = min((member.alert.raised_at for member in members), default=incident.opened_at)
            yield replace(incident, members=members, opened_at=opened)


def _counts_on(member: Member, night: datetime) -> bool:
    """Whether an alert that has been raised is open that night. One that escalates hands on its incident."""
    alert = member.alert
    if alert.resolved_at is None or alert.resolved_at > night or alert.raised_at == night:
        return True
    return alert.resolved_at == night and alert.resolution == "escalated"


def _groups(
    present: Sequence[Member],
    numbers: Mapping[int, int],
    places: Mapping[str, Place],
    site: Site,
    night: datetime,
) -> Iterable[list[Member]]:
    """The alerts of one night in connected sets, in the order of each set's oldest."""
    edges = [(m.id, key) for m in present for key in _evidence(m, places.get(m.asset))]
    edges += [(m.id, ("incident", numbers[m.id])) for m in present if m.id in numbers]
    edges += _outages(present, places)
    faults = [m for m in present if m.alert.kind != "data" and m.alert.shared != "sisters"]
    if len({numbers.get(member.id, member.asset) for member in faults}) > 1:
        one_of = {member.asset: member.id for member in faults}
        for link in site.links(_faults(faults), night):
            edges += pairwise(one_of[name] for name in link.assets if name in one_of)
    sets = DisjointSet(node for edge in edges for node in edge)
    for edge in edges:
        sets.merge(*edge)
    groups: dict[Hashable, list[Member]] = defaultdict(list)
    for member in present:
        groups[sets[member.id]].append(member)
    return groups.values()


def _evidence(member: Member, place: Place | None) -> Iterator[Hashable]:
    """What an alert has that others may share."""
    alert = member.alert
    machine = ("equipment", member.equipment) if member.equipment else ("asset", member.asset)
    if alert.kind != "data":
        yield "plant", machine, alert.shared
        yield "quantity", member.asset, alert.quantity, alert.phase
        if alert.shared == "sisters" and place and place.sisters:
            yield "sisters", place.sisters, alert.quantity, alert.side
    elif member.broken_tag and place:
        yield "tag", place.source, member.broken_tag
    else:
        yield "data", machine, alert.shared


def _outages(present: Sequence[Member], places: Mapping[str, Place]) -> Iterator[tuple[int, int]]:
    """Pairs of alerts whose source fell silent at about the same time."""
    silent = defaultdict(list)
    for member in sorted(present, key=lambda member: member.began):
        if member.alert.shared == "source" and member.asset in places:
            silent[places[member.asset].source].append(member)
    sizes = Counter(place.source for place in places.values()) if silent else {}
    for source, own in silent.items():
        within = _ONE_OUTAGE if 2 * len(own) > sizes[source] else _SAME_MOMENT
        yield from ((one.id, other.id) for one, other in pairwise(own) if other.began - one.began <= within)


def _faults(members: Iterable[Member]) -> list[Fault]:
    return [Fault(m.asset, m.alert.quantity, m.alert.side, m.began, m.alert.raised_at) for m in members]


def _explained(
    incident: Incident, places: Mapping[str, Place], site: Site, nights: Sequence[datetime]
) -> Incident:
    """The incident with its cause as of its last open night. If that is none of these, the cause stands."""
    if incident.merged_into:
        return incident
    if (closed := incident.closed_at) is None:
        night, members = max(member.as_of for member in incident.members), list(incident.open_members)
    elif last := max((night for night in nights if incident.opened_at <= night < closed), default=None):
        night = last
        members = [m for m in incident.members if m.alert.raised_at <= night < (m.alert.resolved_at or night)]
    else:
        members = []
    if not members:
        return incident
    if all(member.alert.quantity in SWINGS for member in members):
        members += [
            m for m in incident.members if m.alert.resolved_at and _just_ended(m.alert.resolved_at, night)
        ]
    members.sort(key=lambda member: (member.began, member.asset, member.alert.key))
    cause = _data_cause(members, places) if incident.kind == "data" else _plant_cause(members, site, night)
    return replace(incident, cause=cause)


def _just_ended(ended: datetime, night: datetime) -> bool:
    """Whether an alert that is over may still be the cause of a swing whose own alert has yet to end."""
    return night - _LINGERING < ended <= night


def _data_cause(members: Sequence[Member], places: Mapping[str, Place]) -> Cause:
    first, names = members[0], sorted({member.asset for member in members})
    actions = tuple(dict.fromkeys(filter(None, (member.alert.action for member in members))))[:1]
    if len(names) == 1:
        return Cause(first.asset, "data", first.alert.message, (), actions)
    affected = format_names(names, _MOST_NAMED)
    if first.broken_tag:
        reason = f"The tag '{first.broken_tag}' is broken, and {affected} depend on it."
    elif first.alert.shared == "source" and first.asset in places:
        reason = f"The source '{places[first.asset].source}' gives no usable data for {affected}."
        actions = actions or ("Check the link to the historian; `monitor check` tries it.",)
    else:
        reason = f"The monitor cannot see all that it should of {affected}."
    return Cause(None, "data", reason, (), actions)


def _plant_cause(members: Sequence[Member], site: Site, night: datetime) -> Cause:
    """`members` are in the order in which their changes began."""
    names = sorted({member.asset for member in members})
    one_machine = len({member.equipment or member.asset for member in members}) == 1
    if not one_machine and all(member.alert.shared == "sisters" for member in members):
        return Cause(
            None,
            "process",
            f"The sisters {format_names(names, _MOST_NAMED)} have moved together, so the cause is shared.",
            ("None of them stands out from the others.",),
            ("Look at what they share, such as their cooling, feed or duty, before any one of them.",),
        )
    # What got better, or moved with its sisters, does not explain what else is wrong.
    members = [m for m in members if not m.for_the_better and m.alert.shared != "sisters"] or members
    found = site.explain(_faults(members), night)
    if found.source is None and one_machine and len(names) > 1:
        first = members[0].asset
        found = site.explain(_faults(member for member in members if member.asset == first), night)
        together = f"These are parts of {members[0].equipment}, and {first} changed first."
        found = replace(found, evidence=(together, *found.evidence))
    return Cause(found.source, found.part, found.reason, found.evidence, found.actions)
