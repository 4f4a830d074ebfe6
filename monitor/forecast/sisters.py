"""What an asset's sisters did each day: the change that their shared weather and duty explain.

A sister's daily values become changes, counted from its own first days. Each asset is then given the median
change of the others, so that one worn sister misleads nobody. A day's result rests on that day and earlier
ones only, and not on the order of the sisters.

Each sister learns the seasons' slow effect at its own pace, and one that was worn all summer learns little.
So they are compared with that effect left in. An asset's own is then taken out of what it is given.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from monitor.base.types import Floats, Ints

_FIRST_DAYS = 14  # a sister's zero is the mean of so many, which is about what its baseline rests on
_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


@dataclass(frozen=True)
class Daily:
    """One asset's estimates of one quantity, oldest first."""

    time: Floats  # the end of each day, in seconds since 1970 UTC
    value: Floats  # finite
    clock: Floats  # the tracker's; where it goes back, the tracker began again from another zero
    seasonal: Floats  # the slow effect of the weather that its tracker has taken out of each value


@dataclass(frozen=True)
class Sisters:
    """The median change of an asset's sisters in one quantity, on each day that any of them has a value."""

    time: Floats  # the end of each day, in seconds since 1970 UTC
    value: Floats  # in the quantity's units
    count: Ints  # how many sisters had a value
    delay: float = 0.0  # seconds after its end by which a day is known of all of them

    @property
    def usual_count(self) -> int:
        """How many sisters have had a value lately."""
        return int(self.count[-_FIRST_DAYS:].max(initial=0))

    def known_at(self, now: float) -> Sisters:
        """The days that a scan at this time can know of."""
        days = slice(int(np.searchsorted(self.time, now - self.delay, side="right")))
        return replace(self, time=self.time[days], value=self.value[days], count=self.count[days])

    def over(self, first: Floats, last: Floats) -> Floats:
        """The mean over each stretch of time, ends included; NaN where they have no value."""
        sums = np.concatenate([[0.0], np.cumsum(self.value)])
        begin, end = np.searchsorted(self.time, first), np.searchsorted(self.time, last, side="right")
        means: Floats = (sums[end] - sums[begin]) / np.where(end > begin, end - begin, np.nan)
        return means

    def course(self, first: Floats, last: Floats, own: Floats, start: float, end: float) -> Floats:
        """An asset's `own` values over these stretches, had it changed as they did since a period.

        If they have no value in that period, the first days that they share with it serve.
        """
        theirs = self.over(first, last)
        both = np.flatnonzero(np.isfinite(theirs + own))
        within = both[(last[both] >= start) & (first[both] <= end)]
        rows = within if len(within) else both[:_FIRST_DAYS]
        return theirs + (float(np.median((own - theirs)[rows])) if len(rows) else 0.0)


def words(count: int) -> str:
    """What to call so many sisters.

    >>> words(1), words(3), words(12)
    ('its sister', 'its three sisters', 'its 12 sisters')
    """
    return (
        "its sister" if count == 1 else f"its {_NUMBERS[count] if count < len(_NUMBERS) else count} sisters"
    )


def compare(group: Mapping[str, Daily], delay: float = 0.0) -> dict[str, Sisters]:
    """For each asset of a group, what the others did."""
    time = np.unique(np.concatenate([np.empty(0), *(daily.time for daily in group.values())]))
    changes = _changes(time, list(group.values()))
    ranked, present = np.sort(changes, axis=1), np.isfinite(changes).sum(axis=1)  # NaN sorts last
    found = {}
    for (name, daily), own in zip(group.items(), changes.T, strict=True):
        others = present - np.isfinite(own)
        days = np.flatnonzero(others)
        # Its own zero moves during its first days as theirs do, and is put back so that the two cancel.
        zero = (daily.value + daily.seasonal - own[np.searchsorted(time, daily.time)])[:_FIRST_DAYS]
        offset = zero[np.minimum(np.arange(len(daily.time)), len(zero) - 1)] - zero[:1] - daily.seasonal
        offset = np.append(0.0, offset)[np.searchsorted(daily.time, time[days], side="right")]
        value = _median_of_others(ranked, days, own, others) + offset
        found[name] = Sisters(time[days], value, others[days], delay)
    return found


def _median_of_others(ranked: Floats, days: Ints, own: Floats, others: Ints) -> Floats:
    """Of two middle values it takes the one nearer to no change, since the other may be a sister's wear.

    A single sister has nobody to outvote it, so only the part that the asset shares is taken.
    """
    own, others = own[days], others[days]

    def other(rank: Ints) -> Floats:
        return ranked[days, rank + (ranked[days, rank] >= own)]

    low, high = other((others - 1) // 2), other(others // 2)
    alone = (others == 1) & np.isfinite(own)
    middle: Floats = np.clip(
        0.0, np.where(alone, np.fmin(low, own), low), np.where(alone, np.fmax(high, own), high)
    )
    return middle


def _changes(time: Floats, group: list[Daily]) -> Floats:
    """A row for each day and a column for each sister.

    One that joins later, or whose tracker begins again, starts from where the settled sisters then stand.
    Otherwise a sister that was commissioned in summer would disagree with the rest for ever.
    """
    changes = np.full((len(time), len(group)), np.nan)
    settled = changes.copy()
    has_settled = np.zeros(len(time), bool)
    starting: dict[int, list[tuple[int, Ints, Floats]]] = defaultdict(list)
    for column, daily in enumerate(group):
        for days, values in _runs(time, daily):
            starting[int(days[0])].append((column, days, values))
    for start, runs in sorted(starting.items()):
        end = max(int(days[:_FIRST_DAYS][-1]) for _, days, _ in runs) + 1
        before = np.flatnonzero(has_settled[:start])[-_FIRST_DAYS:]
        level = np.full(end - start, _medians(settled[before]).mean() if len(before) else 0.0)
        level[has_settled[start:end]] = _medians(settled[start:end][has_settled[start:end]])
        for column, days, values in runs:
            apart = values[:_FIRST_DAYS] - level[days[:_FIRST_DAYS] - start]
            zero = np.cumsum(apart) / np.arange(1, len(apart) + 1)  # as known on each of those days
            changes[days, column] = values - zero[np.minimum(np.arange(len(days)), len(zero) - 1)]
            later = days[_FIRST_DAYS:]
            settled[later, column], has_settled[later] = changes[later, column], True
    return changes


def _runs(time: Floats, daily: Daily) -> Iterator[tuple[Ints, Floats]]:
    """The days and the values of each stretch that is measured from one zero."""
    if len(daily.time):
        cuts = np.flatnonzero(np.diff(daily.clock) < 0) + 1
        days = np.searchsorted(time, daily.time)
        yield from zip(np.split(days, cuts), np.split(daily.value + daily.seasonal, cuts), strict=True)


def _medians(rows: Floats) -> Floats:
    """Of each row's finite values, of which it has at least one."""
    ranked, count, row = np.sort(rows, axis=1), np.isfinite(rows).sum(axis=1), np.arange(len(rows))
    medians: Floats = (ranked[row, (count - 1) // 2] + ranked[row, count // 2]) / 2
    return medians
