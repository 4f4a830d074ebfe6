"""`monitor replay`."""

from __future__ import annotations

from collections import Counter
from dataclasses import asdict, replace
from datetime import tzinfo
from typing import TYPE_CHECKING

from monitor.cli.common import (
    DEFAULT_CONFIG,
    ConfigOption,
    DatabaseOption,
    JsonOption,
    UntilOption,
    print_json,
    print_table,
    say,
    site_flags,
    time_option,
)
from monitor.cli.progress import progress_bar
from monitor.cli.scan import as_data, finish, headline

if TYPE_CHECKING:
    from monitor.alerts.alert import Alert
    from monitor.alerts.hindsight import Failure
    from monitor.alerts.score import Verdict
    from monitor.config.settings import Settings
    from monitor.runtime.advice import Advice

_MOST_ADVISED = 30  # paragraphs on the screen, and names above one


def replay(
    config: ConfigOption = DEFAULT_CONFIG,
    until: UntilOption = None,
    database: DatabaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """Would it have warned me? Scan night by night through past data. Sends no mail."""
    from monitor.cli.logbook import print_hindsight
    from monitor.config.load import load
    from monitor.runtime import scan as engine

    settings = load(config, database=database)
    if database is not None and settings.database != load(config).database:
        settings = settings.model_copy(update={"report": None})  # a trial must not replace the real report
    moment = time_option("--until", until, settings.zone)
    with progress_bar("Replaying") as progress:
        result = engine.replay(settings, moment, progress)
    verdicts, unseen = _review(settings)
    failures, unfollowed = _logged(settings)
    advice = _advice(settings)
    if as_json:
        judged = [{"asset": name, **asdict(verdict)} for name, verdict in verdicts]
        advised = {name: asdict(each) for name, each in advice.items()}
        log = {
            "failures": [asdict(failure) for failure in failures],
            "unfollowed": [{"asset": name, **asdict(alert)} for name, alert in unfollowed],
        }
        told = {"verdicts": judged, "without_estimate": unseen, "advice": advised, "maintenance": log}
        print_json({**as_data(result), **told})
    else:
        say(headline(result, settings.zone, "Replayed") + "\n")
        _print_verdicts(verdicts, settings)
        blind = {name for name, verdict in verdicts if verdict.outcome == "data"}
        for name, reason in unseen.items():
            if name not in blind:
                say(f"{name} could not be watched. {reason}", "yellow")
        if failures:
            print_hindsight(failures, unfollowed, settings.zone)
        _print_advice(advice, settings)
        flags = site_flags(config, database)
        say(
            f"\nNext: `monitor status{flags}` shows where each asset stands, "
            f"and `monitor report{flags}` the evidence."
        )
    finish(result, site_flags(config))


def _review(settings: Settings) -> tuple[list[tuple[str, Verdict]], dict[str, str]]:
    """A verdict on each alert, and the reason for each asset that never had an estimate."""
    from monitor.alerts.score import score_replay
    from monitor.step.visibility import restated
    from monitor.store import queries
    from monitor.store.database import open_store

    verdicts = []
    with open_store(settings.database, settings.database_password_env) as store:
        for name in settings.assets:
            if alerts := [alert for _, alert in queries.alerts(store, name)]:
                latest = queries.outlooks(store, name, latest=True)
                for verdict in score_replay(queries.outlooks(store, name), alerts):
                    alert = verdict.alert if verdict.alert.resolved_at else restated(verdict.alert, latest)
                    verdicts.append((name, replace(verdict, alert=alert)))
        fleet = [row for row in queries.fleet(store) if row["configured"] and not row["failure"]]
    unseen = [row for row in fleet if row["condition"] in ("blind", "commissioning")]
    return verdicts, {row["asset"]: row["reason"] for row in unseen if row["estimate_time"] is None}


def _logged(settings: Settings) -> tuple[list[Failure], list[tuple[str, Alert]]]:
    """The recorded repairs with their warnings, and the other alerts; nothing if none is recorded."""
    from monitor.alerts.hindsight import Past, hindsight
    from monitor.store import queries
    from monitor.store.database import open_store

    site = {}
    with open_store(settings.database, settings.database_password_env) as store:
        for name, asset in settings.assets.items():
            if summary := queries.summary(store, name):
                repairs = [repair for repair in queries.repairs(store, name) if not repair.detected]
                baselines = queries.baselines(store, name) if repairs else ()
                since = min((baseline.set_at for baseline in baselines), default=None)
                alerts = [alert for _, alert in queries.alerts(store, name)]
                site[name] = Past(asset.equipment or name, alerts, repairs, since, summary.as_of)
    failures, unfollowed = hindsight(site)
    return failures, unfollowed if failures else []


def _advice(settings: Settings) -> dict[str, Advice]:
    from monitor.runtime.advice import advise
    from monitor.store.database import open_store

    with (
        open_store(settings.database, settings.database_password_env) as store,
        progress_bar("Looking for tags that would help") as progress,
    ):
        return advise(store, settings, progress)


def _together(names: list[str], settings: Settings) -> str:
    """The names, with a machine's in place of all its parts."""
    from monitor.base.units import format_names

    machines = {name: asset.equipment for name, asset in settings.assets.items()}
    sizes, present = Counter(machines.values()), Counter(machines[name] for name in names)
    whole = {machine for machine, count in present.items() if machine and 1 < count == sizes[machine]}
    shown = (str(machines[name]) if machines[name] in whole else name for name in names)
    return format_names(list(dict.fromkeys(shown)), _MOST_ADVISED)


def _print_advice(advice: dict[str, Advice], settings: Settings) -> None:
    """Assets of which the same is said share a paragraph; those that a change would help come first."""
    groups: dict[Advice, list[str]] = {}
    for name, each in sorted(advice.items(), key=lambda item: not item[1].change):
        groups.setdefault(each, []).append(name)
    for each, names in list(groups.items())[:_MOST_ADVISED]:
        say(f"\n{_together(names, settings)}", "bold")
        lines = {"Watched": each.watched, "Not watched": each.not_watched, "Would help most": each.change}
        for label, text in lines.items():
            if text:
                say(f"  {label}: {text.removesuffix('.')}.")
    if more := sum(map(len, list(groups.values())[_MOST_ADVISED:])):
        say(f"\n... and {more:,} more, which --json lists.")


def _print_verdicts(verdicts: list[tuple[str, Verdict]], settings: Settings) -> None:
    from monitor.alerts.score import ALPHA
    from monitor.base.units import format_date
    from monitor.report import words

    zone = settings.zone
    # Gaps that came and went would bury the faults.
    gaps: dict[str, list[Alert]] = {}
    for name, verdict in verdicts:
        if verdict.outcome == "data" and verdict.alert.resolved_at:
            gaps.setdefault(name, []).append(verdict.alert)
    verdicts = [(name, verdict) for name, verdict in verdicts if verdict.alert not in gaps.get(name, ())]

    def cells(name: str, verdict: Verdict) -> list[str]:
        alert = verdict.alert
        about = f": {words.quantity_name(alert.quantity, alert.phase)}" if alert.quantity else ""
        label = words.alert_look(alert).label + about
        return [name, format_date(alert.raised_at, zone), label, _sequel(verdict, zone)]

    if verdicts:
        print_table(["Asset", "Raised", "Alert", "What followed"], (cells(*judged) for judged in verdicts))
    else:
        say("No fault alert was raised." if gaps else "No alert was raised.")
    if any(verdict.relative_accuracy is not None for _, verdict in verdicts):
        say("\nAccuracy: 100% less the first forecast's error, as a share of the life that remained.")
    if any(verdict.alpha_lambda is not None for _, verdict in verdicts):
        say(f"Alpha-lambda: whether that error was within {ALPHA:.0%} half way to the crossing.")
    alike: dict[object, list[str]] = {}
    for name, alerts in gaps.items():
        spells = tuple((alert.raised_at, alert.resolved_at) for alert in alerts)
        alike.setdefault((settings.assets[name].equipment or name, spells), []).append(name)
    if alike:
        say(
            "\n"
            + "\n".join(_gaps(_together(names, settings), gaps[names[0]], zone) for names in alike.values())
        )


def _gaps(name: str, alerts: list[Alert], zone: tzinfo) -> str:
    from monitor.base.units import format_date

    longest = max(alerts, key=lambda alert: (alert.resolved_at or alert.raised_at) - alert.raised_at)
    first, last = (
        format_date(day or longest.raised_at, zone) for day in (longest.raised_at, longest.resolved_at)
    )
    spells = f"{len(alerts)} times, the longest " * (len(alerts) > 1)
    return f"{name} was blind {spells}from {first} to {last}. {longest.message}"


def _sequel(verdict: Verdict, zone: tzinfo) -> str:
    from monitor.base.quantities import FINDINGS
    from monitor.base.units import format_date, format_duration
    from monitor.report import words

    alert = verdict.alert
    if verdict.crossed_at and verdict.lead_time is not None:
        text = f"Crossed {format_date(verdict.crossed_at, zone)}"
        warned = format_duration(verdict.lead_time, 2) if verdict.lead_time > 0 else ""
        text += f", after {warned} of warning." if warned else ", before any warning."
        if verdict.relative_accuracy is not None:
            text += f" Accuracy {verdict.relative_accuracy:.0%}."
        if verdict.alpha_lambda is not None:
            text += f" Alpha-lambda {'met' if verdict.alpha_lambda else 'missed'}."
        return text
    opening = "It came with no warning. " * (verdict.outcome == "unwarned")
    if verdict.outcome == "data" or alert.quantity in FINDINGS:
        opening = f"{alert.message} "
    if alert.resolved_at:
        return f"{opening}Resolved {format_date(alert.resolved_at, zone)}: {words.resolution(alert)}."
    if verdict.outcome == "pending" and alert.crossing:
        if alert.crossing <= alert.raised_at:
            return "Still open; by its trend it is at the limit now."
        return f"Still open; expected about {format_date(alert.crossing, zone)}."
    return f"{opening}Still open."
