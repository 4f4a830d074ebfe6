"""After a replay: what is watched of each asset, what is not, and the one change that would help most."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from monitor.base.errors import SourceError
from monitor.config.asset import Asset
from monitor.config.settings import Settings
from monitor.config.starter import toml
from monitor.forecast.records import Outlook
from monitor.identify.status import STATUSES
from monitor.identify.survey.analogy import like_names
from monitor.identify.survey.kinds import Kind, kind_of
from monitor.identify.survey.loop import Loop
from monitor.runtime.discover import MOST_TAGS, additions, as_loop, listed, opened
from monitor.step.outcome import Summary
from monitor.store import queries
from monitor.store.assets import load_index
from monitor.store.database import Store

log = logging.getLogger(__name__)

_UNSEEN = "Not watched: "  # begins a key of the summary; its text is a cause, and may go on with a remedy
_LIMIT = (
    "For a forecast of the date, set `limits.residual.max` or `limits.residual.min`, in the output's units. "
    "`monitor history ASSET --daily` shows how far the residual wanders by itself."
)
_SISTERS = (
    "If these are like units that share their weather and duty, give them the same `sisters`, "
    "so that each is also judged against the others."
)
_NO_DYNAMICS = (
    "Set `dynamics = false`. Its input is a load, which nobody moves to test it, and wear shows without."
)
_INSPECT = (
    "Look at the equipment, and check that these are its tags. A dead actuator or sensor looks like this."
)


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
    for number, source in enumerate(settings.sources):
        progress(number / len(settings.sources))
        assets = {name: asset for name in summaries if (asset := settings.assets[name]).source == source}
        loops |= {loop.name: loop for loop in _surveyed(store, settings, source, assets)}
    sisters = _sisters({name: settings.assets[name] for name in summaries})
    return {
        name: _advice(
            summary,
            queries.outlooks(store, name, latest=True),
            loops.get(name),
            sisters.get(name, ""),
            _controlled(settings.assets[name]),
        )
        for name, summary in summaries.items()
    }


def _sisters(assets: Mapping[str, Asset]) -> dict[str, str]:
    """Like parts of like machines, going by their names: a summer then no longer looks like wear in any."""
    groups = defaultdict[tuple[str, str, str], list[str]](list)
    for name, asset in assets.items():
        if asset.sisters is None and asset.input and not _controlled(asset):
            groups[asset.source, *like_names(asset.input, asset.output)].append(name)
    changes: dict[str, str] = {}
    for names in groups.values():
        if len({assets[name].input for name in names}) == len(names) > 1:
            changes |= dict.fromkeys(names, _SISTERS)
    return changes


def _controlled(asset: Asset) -> bool:
    """Whether someone could move the input on purpose. Nobody does that with a ship's speed."""
    kind = kind_of(asset.input or "")
    return (
        bool(asset.setpoint or asset.mode or asset.pid)
        or kind == Kind.ACTUATOR
        or (not kind.load and kind_of(asset.output) != Kind.PART)
    )


def _surveyed(store: Store, settings: Settings, name: str, assets: dict[str, Asset]) -> list[Loop]:
    """The assets with what a file's spare tags would add. A server has too many to read them unasked."""
    given = [as_loop(key, asset) for key, asset in assets.items() if not (asset.batch or asset.has_computed)]
    if not given or settings.sources[name].type != "file":
        return []
    used = {tag.casefold() for asset in settings.assets.values() for tag in asset.tags}
    try:
        with opened(settings.sources[name], settings.zone, load_index(store, name)) as source:
            tags = listed(source, ["*"])
            spare = [tag for tag in tags if tag.casefold() not in used]
            if not spare or len(tags) > MOST_TAGS:
                return []
            return additions(source, spare, given)
    except SourceError as error:
        log.warning("The other tags of source '%s' could not be looked through: %s", name, error)
        return []


def _advice(
    summary: Summary,
    outlooks: Sequence[Outlook],
    loop: Loop | None,
    sisters: str = "",
    controlled: bool = True,
) -> Advice:
    watched = summary.model.get("Watched", "")
    missing = {
        key.removeprefix(_UNSEEN): text.partition(". ")
        for key, text in summary.model.items()
        if key.startswith(_UNSEEN)
    }
    limited = any(outlook.status != "not_tracked" and outlook.value is not None for outlook in outlooks)
    causes = {part: cause for part, (cause, _, _) in missing.items()}
    if not controlled and "residual" in watched:  # the same in other units, and nobody asks it of a load
        causes.pop("effort", None)
        watched = watched.replace("effort and ", "")
    for outlook in outlooks if "dynamics" in watched else ():  # a quick loop has a gain, and no more
        if outlook.quantity == "time_constant" and outlook.status == "not_tracked" and outlook.note:
            causes["the time constant"] = outlook.note
    dead = (
        "dynamics" not in watched and "balance" not in watched and STATUSES["no_response"] in causes.values()
    )
    remedies = [f"{remedy}." for _, _, remedy in missing.values() if remedy]
    changes = [  # the most helpful first
        *(_additions(loop) if loop else ()),
        _INSPECT * dead,
        sisters,
        *(_NO_DYNAMICS if "`monitor excite`" in each and not controlled else each for each in remedies),
        _LIMIT if "residual" in watched and not limited else "",
    ]
    unwatched = "; ".join(f"{part}, because {cause}" for part, cause in causes.items())
    return Advice(watched, unwatched, next(filter(None, changes), ""))


def _additions(loop: Loop) -> list[str]:
    """Stops that are taken for running do most harm, then a load that is taken for wear.

    A machine that has two of its loads gains little from a third.
    """
    has_load = any(
        kind_of(tag).load for tag in loop.disturbances if tag not in loop.evidence.get("disturbances", ())
    )
    rules = {"running": loop.running, "mode": loop.mode}
    changes = []
    for key in ("running", "disturbances", "setpoint", "mode"):
        for tag, evidence in loop.evidence.get(key, {}).items():
            setting = f"Set `{key} = {toml(rule.keys if (rule := rules.get(key)) else tag)}`"
            change = f"Add {toml(tag)} to `{key}`" if key == "disturbances" else setting
            if loop.dynamics or key != "disturbances" or not (has_load and kind_of(tag).load):
                changes.append(f"{change}: {evidence}.")
    return changes
