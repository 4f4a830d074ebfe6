"""The spellings of one date or time, and which of day and month comes first."""

from __future__ import annotations

import re
import statistics
import unicodedata
from collections.abc import Mapping, Sequence
from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from monitor.config.file_source import DateOrder

ORDERS: tuple[DateOrder, ...] = ("day_first", "month_first", "year_first")
YEARS = (1700, 2200)

# These patterns are run both by `re` and, on whole columns, by Arrow.
STAMP = (
    r"^(?P<date>|.*?[\sT_:,@-]|.*?[^\x00-\x7f])(?P<hour>\d{1,3}):(?P<minute>\d\d?)"
    r"(?::(?P<second>\d\d?)(?:[.,:;](?P<fraction>\d+))?)?(?P<rest>.*)$"
)
DOTTED_CLOCK = r"^\s*([0-2]?\d)\.([0-5]\d)\.([0-5]\d([.,]\d+)?)\s*$"
RESPELLINGS = (
    (r"^(\d{8})[T_ -]?(\d\d)(\d\d)(\d\d)(\D|$)", r"\1 \2:\3:\4\5"),
    (r"^(\d{8})[T_ -]?(\d\d)(\d\d)$", r"\1 \2:\3"),
    (r"^((?:19|20)\d{6})[T_ -]?([0-2]\d)$", r"\1 \2:00"),
    (r"^(.{5,}\d[\sT_-]+\d\d?)[.h-](\d\d)[.m-](\d\d)s?(\D|$)", r"\1:\2:\3\4"),
    (r"^(.{5,}\d[\sT_]+\d\d?)[.h](\d\d)$", r"\1:\2"),
    (  # a whole date, then an hour alone
        r"^(\d+[-./]\w+[-./]\d+|[^:]*\w\W+[^:]*\d{4}),?[\sT_]+"
        r"([0-2]?\d)\s?(?:h|H|Uhr|时|時)?(\s?[AaPp]\.?[Mm]\.?|Z|\sUTC)?$",
        r"\1 \2:00\3",
    ),
    (r"^([0-2]?\d)h$", r"\1:00"),
    (r"^([^:]+)$", r"\1 0:00"),
)

_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
_FILLER = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|mo|di|mi|do|fr|sa|so|\w+tag|mittwoch"
    r"|t|st|nd|rd|th|at|of|de|um|[年月日년월일г]+"
)
_HALF = re.compile(r"(?<![a-z])([ap])\.?\s?m(?![a-z])\.?|(上午|午前|오전)|(下午|午後|오후)", re.IGNORECASE)
_OFFSET = re.compile(r"(?:utc|gmt)?\s*([-+])(\d\d?)(?::?(\d\d))?(?:\s+[a-z]+)?", re.IGNORECASE)
_EPOCH = date(1970, 1, 1).toordinal()


class Day(NamedTuple):
    """All of a timestamp but the digits of its clock."""

    readings: Mapping[DateOrder, int] | None  # days since 1970 in each order that is valid; None if no date
    half: str  # "a", "p" or ""
    zone: int | str | None  # seconds east of UTC, or an abbreviation


def _ordinal(year: str, month: str | int, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2 or len(str(month)) > 2:
        return None
    full = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000)
    try:
        return date(full, int(month), int(day)).toordinal() - _EPOCH if YEARS[0] <= full <= YEARS[1] else None
    except ValueError:
        return None


def readings(text: str) -> dict[DateOrder, int]:
    """Days since 1970, for each order in which the text is a date. `2024-03-01` is the same in all."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text.casefold()))
    plain = unicodedata.normalize("NFKC", plain)
    numbers = re.findall(r"[0-9]+", plain)
    words = [word for word in re.findall(r"[^\W\d_]+", plain) if not _FILLER.fullmatch(word)]
    found: Sequence[int | None] = (None, None, None)
    if len(numbers) == 1 and len(digits := numbers[0]) == 8 and not words:
        found = [_ordinal(digits[:4], digits[4:6], digits[6:])] * 3
    elif len(numbers) == 2 and len(words) == 1 and (month := _MONTHS.get(words[0])):
        year_last, year_first = (
            _ordinal(numbers[1], month, numbers[0]),
            _ordinal(numbers[0], month, numbers[1]),
        )
        found = [year_first if year_last is None else year_last] * 2
        found = [*found, year_last if year_first is None else year_first]
    elif len(numbers) == 3 and not words:
        a, b, c = numbers
        found = (
            [_ordinal(a, b, c)] * 3
            if len(a) == 4
            else [_ordinal(c, b, a), _ordinal(c, a, b), _ordinal(a, b, c)]
        )
    return {order: days for order, days in zip(ORDERS, found, strict=True) if days is not None}


def read_offset(text: str) -> int | None:
    """Seconds east of UTC in `+01:00`, `GMT-5`, `UTC` or `Z`; None for anything else."""
    if text.casefold() in ("z", "utc", "gmt"):
        return 0
    if (match := _OFFSET.fullmatch(text)) and int(match[2]) <= 14:
        return int(match[1] + "1") * (int(match[2]) * 3600 + int(match[3] or 0) * 60)
    return None


@lru_cache(maxsize=4096)
def read_day(before: str, after: str) -> Day | None:
    """What stands before and after the clock's digits; None if that is no part of a timestamp."""
    half = ""
    if match := _HALF.search(f"{before} {after}"):
        half = match[1].lower() if match[1] else "a" if match[2] else "p"
        before, after = _HALF.sub("", before), _HALF.sub("", after)
    after = re.sub(r"\[.*\]|\(.*\)|Uhr|\b(DST|STD)$", "", after).strip(" '\"\u00a0\u202f")
    if match := re.search(r"(?:^|\s)(\d{4}|\d+[-./]\w+[-./]\d+)$", after):  # the year or the date comes last
        before, after = f"{before} {match[1]}", after[: match.start()].strip(" ,")
    zone: int | str | None = read_offset(after)
    if after and zone is None:
        if not re.fullmatch("[A-Z]{2,4}[TZK]", after):
            return None
        zone = after
    if not before.strip():
        return Day(None, half, zone)
    return Day(found, half, zone) if (found := readings(before)) else None


def split_stamp(text: str) -> tuple[re.Match[str], Day, bool] | None:
    """The parts of a timestamp, and whether it has a clock; None if the text is no date or time."""
    if len(text) > 80:
        return None
    clocked = True
    if not (match := re.match(STAMP, text)):
        for pattern, replacement in RESPELLINGS:
            clocked = ":" in text
            text = re.sub(pattern, replacement, text)
        match = re.match(STAMP, text)
    day = read_day(match["date"], match["rest"]) if match else None
    return (match, day, clocked) if match and day else None


def possible_orders(days: Sequence[Day]) -> list[DateOrder]:
    """The orders that make the most of these dates valid, less those that repeat another's readings."""
    read = {order: tuple((day.readings or {}).get(order) for day in days) for order in ORDERS}
    fewest = min(dates.count(None) for dates in read.values())
    distinct: dict[tuple[int | None, ...], DateOrder] = {}
    for order, dates in read.items():
        if dates.count(None) == fewest:
            distinct.setdefault(dates, order)
    return list(distinct.values())


def order_by_sequence(days: Sequence[Day], orders: Sequence[DateOrder]) -> DateOrder | None:
    """The only order in which the file's dates follow day upon day, or else run one way."""
    daily, sorted_ = [], []
    for order in orders:
        dates = list(dict.fromkeys(d.readings[order] for d in days if d.readings and order in d.readings))
        if len(dates) > 1 and statistics.median_low(b - a for a, b in pairwise(sorted(dates))) == 1:
            daily.append(order)
        if len(dates) > 3 and sorted(dates) in (dates, dates[::-1]):
            sorted_.append(order)
    return next((found[0] for found in (daily, sorted_) if len(found) == 1), None)


def customary_orders(sample: str, orders: Sequence[DateOrder]) -> list[DateOrder]:
    """The orders in which anyone writes a date of that shape: none puts the month first with points."""
    kept = [order for order in orders if order != "year_first" or re.search(r"\d\d-\d\d-\d\d", sample)]
    return ["day_first"] if "day_first" in kept and re.search(r"\d\. ?\d+\. ?\d", sample) else kept
