"""Which assets a maintenance log means by its names for equipment and for parts."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import pairwise

from monitor.base.errors import UsageError, suggestion
from monitor.config.logbook import Logbook
from monitor.config.settings import Settings

_SHORTEST_STEM = 3  # letters, for one word to stand for a longer one: `gen` for generator
_MEASUREMENTS = frozenset({"temp", "temperature", "pv", "avg", "mean"})  # in a tag, but the name of no part


class Unplaced(Exception):
    """Why a row belongs to no asset."""


def words_of(text: str) -> list[str]:
    """Its words and numbers, in small letters and without leading zeros."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    return [word.lstrip("0") or "0" for word in re.findall(r"[^\W\d_]+|\d+", spaced)]


class Directory:
    """The site's assets, by each name that a log may have for them. `P-101` and `p101` are the same name."""

    def __init__(self, settings: Settings, keys: Logbook) -> None:
        self._assets = settings.assets
        self._exact = defaultdict[str, list[str]](list)
        for name, asset in settings.assets.items():
            for label in {name, asset.equipment or name}:
                self._exact[label].append(name)
        self._named = defaultdict[tuple[str, ...], list[str]](list)
        for label in self._exact:
            self._named[tuple(words_of(label))].append(label)
        self._stated: dict[tuple[str, ...], Sequence[str]] = {}
        for theirs, ours in keys.names.items():
            if wrong := next((label for label in ours if label not in self._exact), None):
                hint = suggestion(wrong, self._exact)
                raise UsageError(f"maintenance.names: there is no asset or equipment '{wrong}'. {hint}")
            self._stated[tuple(words_of(theirs))] = ours
        self._parts = {tuple(words_of(theirs)): ours for theirs, ours in keys.parts.items()}

    def knows(self, equipment: str) -> bool:
        """Whether the text names an asset or a machine."""
        return bool(self._labels(equipment))

    def _labels(self, text: str) -> Sequence[str]:
        """A functional location, such as `SITE-U2-P101`, is known by its end."""
        words = tuple(words_of(text))
        if words in self._stated:
            return self._stated[words]
        if text in self._exact:
            return [text]
        ends = [text, *(text[found.end() :] for found in re.finditer(r"[\W_]+", text[:200]))]
        return next((found for end in ends if (found := self._named.get(tuple(words_of(end))))), ())

    def assets(self, equipment: str, part: str, note: str) -> list[str]:
        """The assets that a row is about. With no part, a machine's are those that the note names, or all."""
        labels = self._labels(equipment)
        if not labels:
            raise Unplaced(f"no asset or equipment is named '{equipment}'" if equipment else "no equipment")
        if len(labels) > 1 and tuple(words_of(equipment)) not in self._stated:
            raise Unplaced(f"'{equipment}' could be {' or '.join(labels)}")
        names = list(dict.fromkeys(name for label in labels for name in self._exact[label]))
        if names == list(labels):
            return names
        own = {name: self._own_words(name) for name in names}
        if not part:
            counts = {name: _mentions(words_of(note), own[name]) for name in names}
            return [name for name in names if counts[name] == max(counts.values())]
        meant = [words_of(text) for text in self._parts.get(tuple(words_of(part)), [part])]
        found = [n for n in names if any(words and all(_among(w, own[n]) for w in words) for words in meant)]
        if not found:
            raise Unplaced(f"no watched part is named like '{part}'")
        return found

    def _own_words(self, name: str) -> set[str]:
        """What tells a part from the others of its machine."""
        asset = self._assets[name]
        machine, whole = (
            " ".join(words_of(text)) for text in (asset.equipment or "", f"{name} {asset.output}")
        )
        return {*re.sub(rf"\b{machine}\b", "", whole).split(), *words_of(asset.description)} - _MEASUREMENTS


def _mentions(said: Sequence[str], own: set[str]) -> int:
    """How many of a part's words a note has. A number counts only behind one of them: `bearing 2`."""
    named = [(word, after) for word, after in pairwise([*said, ""]) if word.isalpha() and _among(word, own)]
    return len({word for word, _ in named} | {after for _, after in named if after in own})


def _among(word: str, others: Collection[str]) -> bool:
    return any(word == other or _shortened(*sorted((word, other), key=len)) for other in others)


def _shortened(short: str, long: str) -> bool:
    """Whether a word is the start of another, or some of its consonants: `brg` for bearing."""
    if len(short) < _SHORTEST_STEM or not short.isalpha():
        return False
    consonants = not re.search("[aeiouy]", short) and re.fullmatch(".*".join(short[:4]) + "s?", long)
    return long.startswith(short) or bool(consonants)
