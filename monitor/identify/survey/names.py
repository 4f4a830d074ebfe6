"""What tags' names say of them."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache

from monitor.identify.survey.loop import Loop

_ROLES = {
    word: role
    for role, words in {
        "input": "op mv co out output lmn cv",
        "output": "pv meas",
        "setpoint": "sp sv spt setpoint",
    }.items()
    for word in words.split()
}
_WORD = "|".join(_ROLES)
# The role ends the tag, but for a field such as `.CV`, a unit in brackets, or an InfluxDB series' labels.
_SUFFIXED = re.compile(
    rf"(?:(?P<stem>.*?)(?:[._:/\\ -]+|(?<=\d)))??(?P<role>{_WORD})(?:[./](?:f_)?(?:cv|value))?"
    r"(?: ?[(\[].*[)\]])?(?P<labels>(?: \S+=.*)?)",
    re.IGNORECASE,
)
_PREFIXED = re.compile(rf"(?P<role>{_WORD})[._: -]+(?P<stem>.+)(?P<labels>)", re.IGNORECASE)
_INSTRUMENT = re.compile(r"(?P<area>.*?)(?P<letters>[A-Z]{2,4})[_ -]?(?P<number>\d{2,}[A-Z]?)")


def asset_name(text: str) -> str:
    """A name that needs no quotes on the command line. Letters of any alphabet stay."""
    return re.sub(r"[^\w-]+", "-", text).strip("-_")[-60:].lstrip("-") or "loop"


def pair_loops(tags: Iterable[str], fallback: str) -> list[Loop]:
    """The loops among the tags. One whose tags are plain `OP` and `PV` is named `fallback`."""
    groups: dict[str, dict[str, str]] = defaultdict(dict)
    stems: dict[str, str] = {}
    plain = []
    matches = [(tag, _SUFFIXED.fullmatch(tag) or _PREFIXED.fullmatch(tag)) for tag in tags]
    for tag, match in sorted(matches, key=lambda m: [*_ROLES].index(m[1]["role"].lower()) if m[1] else 0):
        if match:
            stem = (match["stem"] or "") + match["labels"]
            stems.setdefault(stem.casefold(), stem)
            groups[stem.casefold()].setdefault(_ROLES[match["role"].lower()], tag)
        else:
            plain.append(tag)
    whole = {key: roles for key, roles in groups.items() if {"input", "output"} <= roles.keys()}
    found = [(stems[key] or fallback, roles, False) for key, roles in sorted(whole.items())]
    loose = [(stems[key], roles) for key, roles in groups.items() if key not in whole]
    found += [(stem, roles, True) for stem, roles in _by_number(loose, plain)]

    loops = []
    for stem, roles, guessed in found:
        evidence = {"input": {roles["input"]: "it shares the output's loop number"}} if guessed else {}
        loops.append(
            Loop(
                asset_name(stem),
                roles["input"],
                roles["output"],
                roles.get("setpoint"),
                guessed,
                evidence=evidence,
            )
        )
    return loops


def likeness(one: str, other: str) -> float:
    """The share of two names' parts that they have in common: tags of one unit share most of theirs."""
    ours, theirs = _parts(one), _parts(other)
    return len(ours & theirs) / (len(ours | theirs) or 1)


@lru_cache(maxsize=8192)
def _parts(tag: str) -> frozenset[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tag)
    return frozenset(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


def _by_number(
    loose: Sequence[tuple[str, dict[str, str]]], plain: Sequence[str]
) -> list[tuple[str, dict[str, str]]]:
    """Valves and transmitters, such as FV-211 and FT-211, where a loop number has just one of each."""
    candidates = list(loose)
    for tag in plain:
        if match := _INSTRUMENT.fullmatch(tag):
            if re.fullmatch("[A-Z]C?V", match["letters"]):
                candidates.append((tag, {"input": tag}))
            elif re.fullmatch("[A-Z](I?T|I)", match["letters"]):
                candidates.append((tag, {"output": tag}))
    numbered: dict[tuple[str, str], list[tuple[str, dict[str, str]]]] = defaultdict(list)
    for stem, roles in candidates:
        if match := _INSTRUMENT.fullmatch(stem):
            numbered[match["area"], match["number"]].append((stem, roles))
    pairs = []
    for members in numbered.values():
        inputs, outputs = ([m for m in members if role in m[1]] for role in ("input", "output"))
        if len(inputs) == len(outputs) == 1:
            pairs.append((outputs[0][0], {**outputs[0][1], "input": inputs[0][1]["input"]}))
    return pairs
