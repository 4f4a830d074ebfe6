"""The words by which headers say what a column is for."""

from __future__ import annotations

import re
from functools import lru_cache

from monitor.historian.files.cells import fold


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TIME = _words(
    "time timestamp timestamps datetime date ts stamp epoch elapsed seconds secs timestring unixtime utc "
    "xvalue zeit zeitstempel datum uhrzeit heure temps horodatage fecha hora tiempo tijd tempo czas "
    "время дата 时间 日期 时间戳 時間 日時 時刻"
)
TIME_UNITS = {
    word: unit
    for unit, words in {
        "ns": "ns nsec nanosecond nanoseconds",
        "us": "us μs usec micros microsecond microseconds",
        "ms": "ms msec msecs msek millis millisec millisecond milliseconds millisekunden millitm",
        "s": "s sec secs second seconds",
        "min": "min mins minute minutes",
        "h": "h hr hrs hour hours",
        "d": "d day days",
    }.items()
    for word in words.split()
}
_TIME_QUALIFIERS = _words(
    "t gmt local and of in string sample event source record clock test run rel relative unix log ip trend "
    "measurement mess total sim simulation iso"
)
TAG = _words(
    "tag tagname tags tagpath tagid tagindex varname series seriesname point pointname pointid pitag "
    "item itemid itemname variable variablename signal signalname sensor sensorid sensorname metric field "
    "nodeid name path parameter channel attribute entityid datapoint messstelle kks key"
)
VALUE = _words(
    "value values val varvalue valuey wert messwert valeur valor valore waarde reading floatvalue numvalue "
    "tagvalue numericvalue iptrendvalue measurevalue значение 值 数值 値"
)
UNIT = _words("unit units uom engunits engunit engineeringunits eu einheit unité unidad unitsabbreviation")
DESCRIPTION = _words("desc description descriptor comment beschreibung")
# Columns of a long file that say nothing of which series a row belongs to.
BOOKKEEPING = (
    UNIT | DESCRIPTION | _words("result table start stop vvalue annotated substituted marker datatype")
)

# What a header row may say of each column in place of its name.
KINDS = _words(
    "analog analogue digital discrete counter status binary float real double int integer bool boolean "
    "string number numeric smp avg tot zähler"
)
# A column of whole numbers that is called so tells like devices apart.
DEVICE = _words(
    "id no nr num number serial sn address addr device unit sensor channel ch node station meter logger "
    "slave inverter inv turbine machine pump index gerät nummer adresse kanal"
)
# Columns that say how a row or the plant is, and never which series the row belongs to.
STATE = _words(
    "status state flag flags mode alarm alarms event quality marker phase step batch lot "
    "note notes remark remarks zustand"
)

_UNIT_SHAPE = re.compile(
    r"[\[(].*[\])]|.*[%°/³²].*|-|[kmµμ]?(pa|bar[ag]?|w|wh|v|a|g|m|l|s|hz|n)|deg ?[cfk]?|[cfkth]|psi[ag]?"
    r"|pct|percent|volts|amps|rpm|gpm|ppm|ph|mol|min|sec|units?",
    re.IGNORECASE,
)


def tokens(name: str) -> list[str]:
    """The words of a name, in lower case: `TimeStamp (UTC)` has `time`, `stamp` and `utc`."""
    return re.findall(r"[^\W\d_]+|\d+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


@lru_cache(maxsize=1 << 14)
def bare(name: str) -> str:
    """The name in lower case, without punctuation or a remark in brackets."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", fold(name))


@lru_cache(maxsize=1 << 14)
def is_time(name: str) -> bool:
    """Whether the name is that of a time column. `Cycle time` and `T` are measurements."""
    stem = re.sub(r"\(.*\)|\[.*\]|\.\d+$|(?<=UTC|GMT)[-+].*", "", name).strip()
    words = set(tokens(stem))
    if stem == "t" or bare(stem) in _TIME or (stem[:1] == "t" and words - set(TIME_UNITS) == {"t"}):
        return True
    return bool(words & _TIME) and words <= _TIME | _TIME_QUALIFIERS | set(TIME_UNITS)


def is_unit(text: str) -> bool:
    """Whether the text looks like an engineering unit."""
    return len(text) <= 12 and bool(_UNIT_SHAPE.fullmatch(text))


def is_tag_like(text: str) -> bool:
    """Whether the text looks more like a tag than like a description."""
    return " " not in text and bool(re.search(r"[\d_.]", text)) and any(map(str.isalpha, text))
