"""The site's stage with a memory in place of the database."""

from collections import defaultdict
from dataclasses import replace

from monitor.alerts import routing
from monitor.alerts.alert import NOTES, Notice, concerns
from monitor.alerts.grouping import Place, regroup
from monitor.alerts.incidents import Member, by_urgency
from monitor.alerts.routing import Audience, Record, Told
from monitor.alerts.site import Site
from monitor.base.units import DAY

ANN = ("mail", "ann@example.com")


class Post:
    """`audiences` and `places` are by asset; any other is told to Ann, and has the source `plant`."""

    def __init__(self, audiences=None, places=None, keys=None, site=None, remind_every=None):
        self.audiences, self.places, self.keys = dict(audiences or {}), dict(places or {}), keys or {}
        self.site, self.usual = site or Site({}), Audience((ANN,), 30 * DAY, remind_every)
        self.members, self.incidents, self.told = {}, [], defaultdict(list)

    def update(self, now, asset, alerts, outlooks=()):
        """Store an asset's new and changed alerts, and its forecasts."""
        self.audiences.setdefault(asset, self.usual)
        self.places.setdefault(asset, Place("plant"))
        for alert in (alert for alert in alerts if alert.kind not in NOTES):
            fresh = Member(len(self.members), asset, alert, now, **self.keys.get(asset, {}))
            self.members[asset, alert.key] = replace(self.members.get((asset, alert.key), fresh), alert=alert)
        for key, member in self.members.items():
            if member.asset == asset:
                own = next((o for o in outlooks if member.is_open and concerns(member.alert, o)), None)
                self.members[key] = replace(member, as_of=now, outlook=own)

    def group(self, *nights):
        known = [
            replace(i, members=by_urgency(m for m in self.members.values() if m.incident == i.number))
            for i in self.incidents
        ]
        loose = [member for member in self.members.values() if member.incident is None]
        self.incidents = regroup(known, loose, self.places, self.site, nights, len(known) + 1)
        self.members |= {(m.asset, m.alert.key): m for incident in self.incidents for m in incident.members}
        return [incident for incident in self.incidents if not incident.merged_into]

    def send(self, now, fate=lambda route: "sent"):
        """The items that go tonight."""
        spells, going = defaultdict(list), []
        for member in self.members.values():
            spells[member.asset] += [member.alert] * (member.alert.kind == "data" and not member.is_open)
        for incident in self.group(now):
            for item in routing.news(incident, self.audiences, Record(self.told, spells), now):
                if not item.held:
                    member, fates = item.member, {route: fate(route) for route in item.routes}
                    date = (member.outlook and member.outlook.crossing) or member.alert.crossing
                    told = Told(now, item.event, date, member.alert.size, incident.cause.source, fates)
                    self.told[member.id].append(told)
                    going += [item] * bool(item.routes)
        return going

    def hear(self, now, alerts, outlooks=()):
        """The notices of a site with one asset."""
        self.update(now, "HX", alerts, outlooks)
        return [Notice(item.event, now, item.member.alert) for item in self.send(now)]
