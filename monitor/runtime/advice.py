"""After a replay: what is watched of each asset, what is not, and the one change that would help most."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from statistics import correlation, median

from monitor.base.errors import SourceError
from monitor.config.asset import Asset
from monitor.config.settings import Settings
from monitor.config.starter import toml
from monitor.forecast.records import Outlook
from monitor.identify.status import STATUSES
from monitor.identify.survey.loop import Loop
from monitor.runtime.discover import MOST_TAGS, as_loop, discover, listed, opened
from monitor.step.outcome import Summary
from monitor.store import queries
from monitor.store.assets import load_index
from monitor.store.database import Store

log = logging.getLogger(__name__)

_UNSEEN = "Not watched: "  # begins a key of the summary; its text is a cause, and may go on with a remedy
_SET = "Set `limits.residual.max` or `limits.residual.min`, in the output's units"
_HOW_FAR = "`monitor history ASSET --daily` shows how far the residual wanders by itself."
_LIMIT = f"{_SET}. No limit applies to what is watched, so no date can be forecast. {_HOW_FAR}"
_BALANCE_LIMIT = (
    f"{_SET}, to be told when the output settles higher or lower than it did. That replaces the default "
    f"limits, so write out those too. {_HOW_FAR}"
)
_INSPECT = (
    "Look at the equipment, and check that these are its tags. A dead actuator or sensor looks like this."
)
_TOGETHER = 0.7  # the correlation of two residuals at which half of their swings are shared
_MONTH = 30  # days that both have a residual


@dataclass(frozen=True)
class Advice:
    """About one asset. A text is empty where there is nothing to say."""

    watched: str
    not_watched: str
    change: str


def advise(store: Store, settings: Settings, progress: Callable[[float], None]) -> dict[str, Advice]:
    """For each asset that was scanned without failure."""
    found = {name: queries.summary(store, name) for name in settings.assets}
    summaries = {name: summary for name, summary in found.items() if summary and not summary.failure}
    loops: dict[str, Loop] = {}
    for source in settings.sources:
        assets = {name: asset for name in summaries if (asset := settings.assets[name]).source == source}
        loops |= {loop.name: loop for loop in _surveyed(store, settings, source, assets, progress)}
    neighbours = _neighbours(store, {name: settings.assets[name] for name in summaries})
    return {
        name: _advice(
            summary, queries.outlooks(store, name, latest=True), loops.get(name), neighbours.get(name, "")
        )
        for name, summary in summaries.items()
    }


def _neighbours(store: Store, assets: dict[str, Asset]) -> dict[str, str]:
    """Where two outputs of one input wander together, as two bearings do, that is weather and not wear.

    A limit on either residual would be crossed each summer. Only the user can choose to compare them.
    """
    fellows = defaultdict[tuple[str, str], list[str]](list)
    for name, asset in assets.items():
        if asset.input:
            fellows[asset.source, asset.input].append(name)
    changes = {}
    for names in (names for names in fellows.values() if len(names) > 1):
        residuals = {name: _residuals(store, name) for name in names}
        for name in names:
            outputs = {assets[other].output: other for other in names}
            if not outputs.keys().isdisjoint(assets[name].disturbances):
                continue
            del outputs[assets[name].output]
            alike = {tag: _correlation(residuals[name], residuals[other]) for tag, other in outputs.items()}
            if alike and alike[tag := max(alike, key=alike.__getitem__)] > _TOGETHER:
                changes[name] = (
                    f"Add {toml(tag)} to `disturbances`, to compare the two. They share "
                    f"{alike[tag] ** 2:.0%} of their residuals' daily swings, which is probably weather "
                    "or load. A fault of both at once would then be hidden."
                )
    return changes


def _residuals(store: Store, name: str) -> dict[date, float]:
    days = queries.days(store, name)
    return {day["time"].date(): day["residual"] for day in days if day["residual"] is not None}


def _correlation(one: dict[date, float], other: dict[date, float]) -> float:
    """Of the daily changes, which two trends cannot fake; in the median month, which a fault cannot spoil."""
    days, found = sorted(one.keys() & other.keys()), []
    for start in range(0, len(days) - _MONTH + 1, _MONTH):
        steps = list(pairwise(days[start : start + _MONTH]))
        series = [[values[day] - values[before] for before, day in steps] for values in (one, other)]
        found.append(correlation(*series) if all(len(set(changes)) > 1 for changes in series) else 0.0)
    return median(found or [0.0])


def _surveyed(
    store: Store, settings: Settings, name: str, assets: dict[str, Asset], progress: Callable[[float], None]
) -> list[Loop]:
    """The assets with what a file's spare tags would add. A server has too many to read them unasked."""
    given = [as_loop(key, asset) for key, asset in assets.items() if asset.input and not asset.batch]
    if not given or settings.sources[name].type != "file":
        return []
    used = {tag.casefold() for asset in settings.assets.values() for tag in asset.tags}
    try:
        with opened(settings.sources[name], settings.zone, load_index(store, name)) as source:
            tags = listed(source, ["*"])
            spare = [tag for tag in tags if tag.casefold() not in used]
            if not spare or len(tags) > MOST_TAGS:
                return []
            # Loops that are not configured are looked for too, or their tags might pass for conditions.
            return discover(source, spare, given, True, progress)[: len(given)]
    except SourceError as error:
        log.warning("The other tags of source '%s' could not be looked through: %s", name, error)
        return []


def _advice(summary: Summary, outlooks: Sequence[Outlook], loop: Loop | None, neighbour: str = "") -> Advice:
    watched = summary.model.get("Watched", "")
    missing = {
        key.removeprefix(_UNSEEN): text.partition(". ")
        for key, text in summary.model.items()
        if key.startswith(_UNSEEN)
    }
    limited = any(outlook.status != "not_tracked" and outlook.value is not None for outlook in outlooks)
    balanced = any(outlook.quantity in ("effort", "residual") for outlook in outlooks)
    defaults = all(outlook.optional for outlook in outlooks)  # who has set limits has chosen among them
    causes = {part: cause for part, (cause, _, _) in missing.items()}
    for outlook in outlooks if "dynamics" in watched else ():  # a quick loop has a gain, and no more
        if outlook.quantity == "time_constant" and outlook.status == "not_tracked" and outlook.note:
            causes["the time constant"] = outlook.note
    dead = (
        "dynamics" not in watched and "balance" not in watched and STATUSES["no_response"] in causes.values()
    )
    changes = [  # the most helpful first
        neighbour,
        _LIMIT if "residual" in watched and "dynamics" not in watched and not limited else "",
        *(_additions(loop) if loop else ()),
        _INSPECT * dead,
        *(f"{remedy}." for _, _, remedy in missing.values() if remedy),
        _BALANCE_LIMIT if "residual" in watched and defaults and not balanced else "",
    ]
    unwatched = "; ".join(f"{part}, because {cause}" for part, cause in causes.items())
    return Advice(watched, unwatched, next(filter(None, changes), ""))


def _additions(loop: Loop) -> list[str]:
    """Stops that are taken for running do most harm, then a load that is taken for wear."""
    rules = {"running": loop.running, "mode": loop.mode}
    changes = []
    for key in ("running", "disturbances", "setpoint", "mode"):
        for tag, evidence in loop.evidence.get(key, {}).items():
            setting = f"Set `{key} = {toml(rule.keys if (rule := rules.get(key)) else tag)}`"
            change = f"Add {toml(tag)} to `{key}`" if key == "disturbances" else setting
            changes.append(f"{change}: {evidence}.")
    return changes
