"""Stretches of many tags on one grid, spread over a source's history, and small enough to survey."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from monitor.base.types import Ints
from monitor.base.units import DAY, SECOND
from monitor.historian.base import Events, Source
from monitor.historian.grid import EVIDENCE, is_regular
from monitor.identify.survey.table import Table, Values

_CELLS = 40_000_000  # values in the table: 160 MB
_ROWS = (5_000, 60_000)  # the fewest and the most, whatever the number of tags
_STRETCHES = 4  # so that one shutdown or one season is not all that is seen
_WORTH_SEEING = int(14 * DAY) * SECOND  # quick data is thinned to cover this, as moves may be days apart
_EVENTS = 100_000_000  # the most that thinning may make it read
_PROBES = 25  # tags that are asked for the history's ends and its pace
_SILENCE = 5  # steps without an event after which a tag that is logged by the clock is unknown
_SLOWER = 3  # steps between a tag's events, for it to need a grid of its own
_READS = 6  # for one stretch, where the history is mostly gaps
_MOST_WORDS = 20


def sample(
    source: Source,
    tags: Sequence[str],
    progress: Callable[[float], None] | None = None,
    most: int | None = None,
    pace: int | None = None,
) -> Table:
    """The tags side by side, in at `most` so many samples. Each holds its value between its events.

    The `pace` is in nanoseconds; by default it is that of the busier tags.
    """
    probes = list(tags[:: -(-len(tags) // _PROBES) or 1])
    first, last = source.first_time(probes), source.last_time(probes)
    if first is None or last is None or not (pace := pace or _pace(source, probes, first, last)):
        return Table(tags, np.empty((len(tags), 0), np.float32))
    rows = int(np.clip(_CELLS // len(tags), _ROWS[0], most or _ROWS[1]))
    thinning = min(min(last - first, _WORTH_SEEING) // (rows * pace), _EVENTS // (rows * len(tags)))
    step = pace * max(thinning, 1)
    count = _STRETCHES if last - first > rows * step else 1
    share = ((last - first) // count // step + 1) * step
    words: dict[str, list[str]] = {}
    parts, days, slow = [], [np.empty(0)], dict[str, int]()
    for number in range(count):
        start = first + number * share
        period = start, min(start + share - step, last)
        for grid, events in _stretch(source, tags, probes, period, step, rows // count):
            parts.append(np.array([_on_grid(events[tag], grid, words.setdefault(tag, [])) for tag in tags]))
            days.append(np.where(grid < 0, np.nan, grid / (DAY * SECOND)))
            slow |= _slow(events, step)
        if progress:
            progress((number + 1) / count)
    values = np.concatenate([np.empty((len(tags), 0), np.float32), *parts], axis=1)
    worded = {tag: found for tag, found in words.items() if found}
    return Table(tags, values, worded, np.concatenate(days), slow=slow)


def _pace(source: Source, probes: Sequence[str], first: int, last: int) -> int:
    """The usual time between the latest events of the busier tags; zero if none has two."""
    reach = EVIDENCE * 60 * SECOND
    while True:
        found = [events.time for events in source.read(probes, last - reach, last).values()]
        busiest = max(map(len, found))
        if busiest > 4 * EVIDENCE or last - reach < first:
            paces = [np.median(np.diff(time)) for time in found if len(time) > max(busiest // 4, 1)]
            return int(np.median(paces)) if paces else 0
        reach *= 8


def _slow(events: dict[str, Events], step: int) -> dict[str, int]:
    """The tags that are logged by a much slower clock, and its pace."""
    times = {tag: found.time[:EVIDENCE] for tag, found in events.items() if len(found.time) > 2}
    long = {
        tag: time for tag, time in times.items() if time[-1] - time[0] >= _SLOWER * step * (len(time) - 1)
    }
    return {tag: int(np.median(np.diff(time))) for tag, time in long.items() if is_regular(time)}


def _stretch(
    source: Source, tags: Sequence[str], probes: Sequence[str], period: tuple[int, int], step: int, rows: int
) -> Iterator[tuple[Ints, dict[str, Events]]]:
    """About so many sample times from the start of the period, less those at which nothing was logged.

    A time of -1 stands for each silence, and ends each piece.
    """
    (start, end), length = period, rows
    for _ in range(_READS):
        begin = source.first_time(probes, start - 1)
        if begin is None or begin > end or rows < EVIDENCE:
            return
        grid = np.arange(begin, min(begin + length * step, end) + 1, step)
        events = source.read(tags, begin - 1, int(grid[-1]) + step)
        logged = np.zeros(len(grid) + 2, bool)
        for found in sorted(events.values(), key=lambda found: -len(found.time))[:_PROBES]:
            logged[np.maximum((found.time - begin) // step, 0)] = True
        heard = np.convolve(logged, np.ones(_SILENCE))[: len(grid)] > 0
        kept = np.where(heard, grid, -1)[heard | np.r_[False, heard[:-1]]][:rows]
        yield np.r_[np.where(kept < 0, -1, kept + step // 10), -1], events  # time stamps jitter
        start, rows = int(grid[-1]) + step, rows - len(kept)
        length = min(rows * len(grid) // max(len(kept), 1), _ROWS[1] * EVIDENCE)


def _on_grid(events: Events, grid: Ints, words: list[str]) -> Values:
    """One tag's values. If it holds words and no numbers, they are numbered by their place in `words`."""
    if not len(events.time):
        return np.full(len(grid), np.nan, np.float32)
    value = events.value
    if events.words is not None and np.isnan(value).all():
        common = [word for word, _ in Counter(events.words).most_common(_MOST_WORDS) if word]
        if words or len(common) > 1:  # one word alone is a status, such as I/O Timeout
            words += [word for word in common if word not in words]
            numbers = {word: number for number, word in enumerate(words)}
            value = np.array([numbers.get(word, np.nan) for word in events.words])
    before = np.searchsorted(events.time, grid, side="right") - 1
    unknown = (before < 0) | (grid < 0)
    if is_regular(events.time) and len(events.time) > EVIDENCE:
        unknown |= grid - events.time[before] > _SILENCE * np.median(np.diff(events.time[:EVIDENCE]))
    with np.errstate(over="ignore"):
        held = value[before].astype(np.float32)
    return np.where(unknown | np.isinf(held), np.float32(np.nan), held)
