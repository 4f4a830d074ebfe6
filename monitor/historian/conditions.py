"""When the plant runs, when it is in manual, and which batch it is in, on the grid."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from monitor.base.types import Flags, Floats, Ints, Words
from monitor.config.asset import Asset
from monitor.config.conditions import MANUAL_WORDS, Mode, Running
from monitor.historian.base import Events
from monitor.historian.states import state_of, states_of, worded
from monitor.identify.batch.cutting import UNNAMED
from monitor.signals.samples import RUNNING, Samples

# What historians write when they have no value. It says nothing of whether the plant runs.
_NO_VALUE = re.compile(
    r"^[\[#?]|timeout|\bbad|comm\w* fail|not? (connect|data|good|result|sample)|unavailable|unknown"
    r"|^(null|nan|n/a|none|configure|pt created|scan off|intf shut|calc failed)$",
    re.IGNORECASE,
)


def judged(rule: Running, tag: Events) -> tuple[Flags, Flags]:
    """For each event, whether the condition holds, and whether the event tells at all."""
    known = np.isfinite(tag.value)
    if not rule.equals:
        above = -np.inf if rule.above is None else rule.above
        below = np.inf if rule.below is None else rule.below
        return (tag.value > above) & (tag.value < below), known
    wanted = {word.strip().casefold() for word in rule.equals}
    holds = np.isin(tag.value, [int(word) for word in wanted if word.removeprefix("-").isdecimal()])
    # `Run` is met by `Running`, and by a 1 that comes without a word.
    holds |= np.isin(np.where(worded(tag), states_of(tag), tag.value), [*map(state_of, wanted)])
    if tag.words is not None:
        words = tag.words.tolist()
        meeting = {word for word in set(words) if word and word.casefold() in wanted}
        telling = {word for word in set(words) if word and not _NO_VALUE.search(word)} | meeting
        holds |= np.array([word in meeting for word in words], dtype=bool)
        known |= np.array([word in telling for word in words], dtype=bool)
    return holds, known


def _manual(mode: Mode, tag: Events) -> Floats:
    """For each event, 1 in manual and 0 in any other mode. A bare code tells nothing unless one is named."""
    holds, known = judged(Running(tag=mode.tag, equals=mode.manual), tag)
    if mode.manual == MANUAL_WORDS:
        known &= worded(tag) & np.isnan(states_of(tag))
    return np.where(known, holds, np.nan)


def _is_name(word: object) -> bool:
    """A batch's name holds a digit; `I/O Timeout` and `[-11059] No Good Data` are status words."""
    return isinstance(word, str) and not word.startswith(("[", "#")) and any(c.isdigit() for c in word)


def _batch_changes(asset: Asset, events: dict[str, Events]) -> tuple[Ints, Words]:
    """The times of the events that tell the batch, and its name from each on. Bad values tell nothing."""
    assert asset.batch is not None
    rule = asset.batch.running
    tag = events[rule.tag if rule else str(asset.batch.tag)]
    known = np.isfinite(tag.value)
    names = np.full(len(known), None, dtype=object)
    if rule:
        holds, known = judged(rule, tag)
        names[holds] = UNNAMED
        return tag.time[known], names[known]
    numbers, which = np.unique(tag.value[known], return_inverse=True)
    names[known] = np.array([f"{number:.15g}" for number in numbers], dtype=object)[which]
    names[tag.value == 0] = None  # the usual id between batches
    if tag.words is not None:
        named = {word for word in set(tag.words[~known]) if _is_name(word)}
        spelt = ~known & np.array([word in named for word in tag.words], dtype=bool)
        names[spelt] = tag.words[spelt]
        known |= spelt
    return tag.time[known], names[known]


def with_conditions(
    samples: Samples, asset: Asset, events: dict[str, Events], slack: int, batch_before: str | None
) -> Samples:
    """The samples with their `running`, `manual` and `batch` columns. Their tags hold for any time."""
    if asset.running:
        tag = events[asset.running.tag]
        in_force = np.searchsorted(tag.time, samples.time + slack, side="right")
        holds, known = (np.r_[False, flags][in_force] for flags in judged(asset.running, tag))
        inputs = np.where(known, samples.inputs, np.nan)  # a gap, and not a stop
        operands = {**samples.operands, (RUNNING, asset.running.tag): np.where(known, 1.0, np.nan)}
        samples = replace(samples, inputs=inputs, running=holds | ~known, operands=operands)
    if asset.mode:
        tag = events[asset.mode.tag]
        in_force = np.searchsorted(tag.time, samples.time + slack, side="right")
        samples = replace(samples, manual=np.r_[np.nan, _manual(asset.mode, tag)][in_force])
    if asset.batch:
        time, names = _batch_changes(asset, events)
        names = np.concatenate([np.array([batch_before], dtype=object), names])
        samples = replace(samples, batch=names[np.searchsorted(time, samples.time + slack, side="right")])
    return samples
