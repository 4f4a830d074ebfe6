"""The life of an alert: when it is raised, escalates and resolves. Who hears of it is for `routing`.

A fault is raised on strong evidence and resolves only on fresh estimates that have spoken against it for
a while. Every wait is measured in time, never in scans, so the schedule does not change the outcome.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from monitor.alerts import wording
from monitor.alerts.alert import ON_LIMITS, Alert, Kind, Memory, Review, Visibility, concerns
from monitor.alerts.blindness import Blindness, blindness
from monitor.alerts.options import AlertOptions
from monitor.base.quantities import FINDINGS
from monitor.forecast.records import Outlook, Repair, is_past

BEYOND_DOUBT = 0.95
BACK_INSIDE = 0.1
_UNLIKELY = 1 / 4  # of the probability that raises a warning, for it to be withdrawn
# Shares of the horizon. At 30 days they are 2 days and 6 hours.
_CALM, _SUSTAINED = 1 / 15, 1 / 120
_WITHDRAWN = 1 / 6  # 5 days of calm end a warning: a repair that nobody logged takes so long to be found

Subject = tuple[str, str, str]  # quantity, side, phase
_ASSET: Subject = ("", "", "")
_STABILITY: Subject = ("dominant_pole", "max", "")


def review(
    options: AlertOptions,
    memory: Memory | None,
    alerts: Sequence[Alert],
    outlooks: Sequence[Outlook],
    view: Visibility,
    repairs: Sequence[Repair],
    horizon: float,
    now: datetime,
) -> Review:
    """Bring an asset's open alerts up to date. `repairs` includes those just detected; `horizon` is in s."""
    memory = memory or Memory(waiting={}, repairs=[])
    case = _Case(options, memory, view, [repair for repair in repairs if repair.at <= now], horizon, now)
    seen = {_subject(outlook): outlook for outlook in outlooks}
    opened = [alert for alert in alerts if alert.resolved_at is None]
    faults = {_subject(alert): alert for alert in opened if alert.kind in ON_LIMITS}
    blind = {_subject(alert): alert for alert in opened if alert.kind == "data"}
    found = {name: faults.pop((name, "", ""), None) for name in FINDINGS}
    for subject in dict.fromkeys([*seen, *faults, _STABILITY]):
        case.review_fault(subject, faults.get(subject), seen.get(subject))
    for name, alert in found.items():
        case.review_finding(name, alert, explained=bool(faults))
    case.review_data(_ASSET, blind.get(_ASSET), blindness(options, view, now, _ASSET in blind))
    for subject in dict.fromkeys([*seen, *blind]):
        if subject != _ASSET:
            case.review_watch(subject, blind.get(subject), seen.get(subject))
    return case.result()


def groundless(options: AlertOptions, alerts: Sequence[Alert], outlooks: Sequence[Outlook]) -> list[Alert]:
    """The faults that these outlooks speak against, for when a limit has moved and no wait is called for."""

    def clear(alert: Alert, outlook: Outlook) -> bool:
        if outlook.beyond is None or outlook.beyond > BACK_INSIDE:
            return False
        return alert.kind == "exceeded" or (outlook.probability or 0) <= options.probability * _UNLIKELY

    faults = [alert for alert in alerts if alert.kind in ON_LIMITS and not alert.unstable]
    return [alert for alert in faults if any(concerns(alert, o) and clear(alert, o) for o in outlooks)]


def _subject(item: Alert | Outlook) -> Subject:
    return item.quantity, item.side, item.phase


class _Case:
    """One review of one asset, gathering what changes."""

    def __init__(
        self,
        options: AlertOptions,
        memory: Memory,
        view: Visibility,
        repairs: list[Repair],
        horizon: float,
        now: datetime,
    ) -> None:
        self.options, self.view, self.repairs, self.horizon, self.now = (
            options,
            view,
            repairs,
            horizon,
            now,
        )
        self._known_repairs = set(memory["repairs"])
        self._waited: dict[str, float] = memory["waiting"]
        self._waiting: dict[str, float] = {}
        self._alerts: list[Alert] = []

    def result(self) -> Review:
        repairs = sorted(repair.at.timestamp() for repair in self.repairs)
        return Review({"waiting": self._waiting, "repairs": repairs}, tuple(self._alerts))

    def review_fault(self, subject: Subject, alert: Alert | None, outlook: Outlook | None) -> None:
        """The `predicted` or `exceeded` alert of one limit."""
        kind, message = self._evidence(subject, outlook)
        if alert and (resolution := self._resolution(subject, alert, outlook, kind)):
            self._resolve(alert, resolution)
            alert = None
        if alert is None:
            if kind:
                self._raise(kind, subject, message, outlook)
            elif outlook and is_past(outlook) and outlook.confirmed and self._is_fresh(outlook):
                # The change is sure, though the crossing is not. With no limit, people would have been told.
                self._raise("exceeded", subject, wording.exceeded(outlook))
        elif alert.kind == "predicted" and kind == "exceeded":
            self._resolve(alert, "escalated")
            self._raise(kind, subject, message, outlook)
        elif kind == alert.kind and alert.unstable != self._unstable(subject):
            self._alerts.append(replace(alert, unstable=not alert.unstable, message=message))

    def review_finding(self, name: str, alert: Alert | None, *, explained: bool) -> None:
        """A fault that rests on no limit. A loss of fit is no news where another fault has `explained` it."""
        finding, subject = next((f for f in self.view.findings if f.name == name), None), (name, "", "")
        repaired = max((repair.at for repair in self.repairs if not repair.detected), default=None)
        if alert is None:
            if (
                finding
                and not (name == "fit" and explained)
                and not (repaired and finding.seen_at <= repaired)
            ):
                self._raise("exceeded", subject, finding.message)
        elif repaired and repaired >= alert.raised_at:
            self._resolve(alert, "repaired")
        elif finding:
            self._alerts += [replace(alert, message=finding.message)] * (finding.message != alert.message)
        elif self._lasted("calm", subject, self.view.last_data, self.horizon * _CALM):
            self._resolve(alert, "recovered")

    def review_data(self, subject: Subject, alert: Alert | None, cause: Blindness | None) -> None:
        """A `data` alert. A change of cause rewrites its message, and is no news."""
        if alert is None:
            if cause:
                self._alerts.append(Alert("data", *subject, self.now, **cause._asdict()))
        elif cause is None:
            self._resolve(alert, "recovered")
        elif (restated := replace(alert, **cause._asdict())) != alert:
            self._alerts.append(restated)

    def review_watch(self, subject: Subject, alert: Alert | None, outlook: Outlook | None) -> None:
        """The `data` alert of a limit that the user wrote and the model cannot serve."""
        if outlook is None or outlook.optional:
            if alert:
                self._resolve(alert, "limit_removed")
        elif outlook.status == "not_tracked":
            if alert or self._lasted("unwatched", subject, self.now, self.options.no_data_after):
                self.review_data(subject, alert, Blindness(wording.unwatched(outlook)))
        elif alert and self._lasted("watched", subject, outlook.value_time, self.horizon * _CALM):
            self.review_data(subject, alert, None)

    def _evidence(self, subject: Subject, outlook: Outlook | None) -> tuple[Kind | None, str]:
        """The alert that the present facts would raise, and its message."""
        if self._unstable(subject):
            return "exceeded", wording.UNSTABLE
        if outlook is None:
            return None, ""
        if (outlook.beyond or 0) >= BEYOND_DOUBT:
            return "exceeded", wording.exceeded(outlook)
        if not self._is_fresh(outlook):
            return None, ""  # too old to predict from; the `data` alert speaks for it
        if (
            outlook.crossing
            and min(outlook.probability or 0, outlook.confirmed or 0) >= self.options.probability
        ):
            return "predicted", wording.predicted(outlook)
        return None, ""

    def _is_fresh(self, outlook: Outlook) -> bool:
        return not outlook.value_time or (self.now - outlook.value_time).total_seconds() <= self.horizon

    def _unstable(self, subject: Subject) -> bool:
        """Whether this is the limit of stability, and the plant has been seen beyond it for long enough."""
        view = self.view
        if subject != _STABILITY or not view.unstable_since or not view.last_data:
            return False
        since = max([view.unstable_since, *(repair.at for repair in self.repairs if not repair.detected)])
        return (view.last_data - since).total_seconds() >= self.horizon * _SUSTAINED

    def _resolution(
        self, subject: Subject, alert: Alert, outlook: Outlook | None, kind: Kind | None
    ) -> str | None:
        if outlook is None and not alert.unstable:
            return "limit_removed"
        still_past = alert.kind == "exceeded" and outlook is not None and (outlook.beyond or 0) >= 0.5
        for repair in (r for r in self.repairs if r.restarts(alert.quantity, alert.phase)):
            if repair.at >= alert.raised_at and not repair.detected:
                return "repaired"
            # A repair that was detected, or dated before the alert, ends it only if the facts agree.
            news = repair.at >= alert.raised_at or repair.at.timestamp() not in self._known_repairs
            if news and kind is None and not still_past:
                return "repaired"
        if kind is not None or (subject == _STABILITY and self.view.unstable_since):
            return None
        wait = self.horizon * (_WITHDRAWN if alert.kind == "predicted" else _CALM)
        if outlook is None or (alert.unstable and outlook.beyond is None):
            calm, seen = True, self.view.last_ok
        elif alert.kind == "exceeded":
            calm, seen = outlook.beyond is not None and outlook.beyond <= BACK_INSIDE, outlook.value_time
        else:
            calm = (
                outlook.probability is not None
                and outlook.probability <= self.options.probability * _UNLIKELY
            )
            seen = outlook.value_time
        return "recovered" if calm and self._lasted("calm", subject, seen, wait) else None

    def _lasted(self, what: str, subject: Subject, time: datetime | None, wait: float) -> bool:
        """Whether something that holds at `time` has held that long. A review that does not ask resets it."""
        if time is None:
            return False
        key = "|".join((what, *subject))
        self._waiting[key] = since = self._waited.get(key, time.timestamp())
        # Scans do not run to the second, and two nights must count as two days.
        return time.timestamp() - since >= 0.9 * wait

    def _raise(self, kind: Kind, subject: Subject, message: str, outlook: Outlook | None = None) -> None:
        crossing = outlook.crossing if outlook and kind == "predicted" else None
        unstable = kind == "exceeded" and self._unstable(subject)
        self._alerts.append(Alert(kind, *subject, self.now, message, crossing, unstable=unstable))

    def _resolve(self, alert: Alert, resolution: str) -> None:
        self._alerts.append(replace(alert, resolved_at=self.now, resolution=resolution))
