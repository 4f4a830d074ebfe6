"""Which assets a maintenance log means by its names for equipment and for parts."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from monitor.base.errors import UsageError, suggestion
from monitor.config.logbook import Logbook
from monitor.config.settings import Settings

_LONGEST_NAME = 200
_MOST_BLANKS = 2  # in a location; a sentence that ends with a name is none
_SHORTEST_STEM = 3  # letters, for one word to stand for a longer one: `gen` for generator
_MEASUREMENTS = frozenset({"temp", "temperature", "pv", "avg", "mean"})  # in a tag, but the name of no part


@dataclass(frozen=True)
class Unplaced:
    """Why a row belongs to no asset."""

    reason: str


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

    def meanings(self, texts: Iterable[str]) -> dict[str, Sequence[str] | Unplaced]:
        """The assets or machines that each of a column's texts names, of those that name any.

        A functional location, such as `SITE-U2-P101`, is known by its end, unless another ends alike.
        """
        found: dict[str, Sequence[str] | Unplaced] = {}
        by_end = defaultdict[tuple[str, ...], list[str]](list)
        for text in (text for text in dict.fromkeys(texts) if len(text) <= _LONGEST_NAME):
            if (words := tuple(words_of(text))) in self._stated or text in self._exact:
                found[text] = self._stated.get(words, [text]) or Unplaced(f"`names` leaves out '{text}'")
                continue
            tails = (tuple(words_of(text[cut.end() :])) for cut in re.finditer(r"[\W_]+", text))
            ends = [words, *tails] if text.count(" ") <= _MOST_BLANKS else [words]
            if end := next((end for end in ends if end in self._named), None):
                labels = self._named[end]
                found[text] = Unplaced(f"'{text}' could be {' or '.join(labels)}") if labels[1:] else labels
                by_end[end] += [text] * (end != words)
        for rivals in (same for same in by_end.values() if len({tuple(words_of(text)) for text in same}) > 1):
            found |= dict.fromkeys(rivals, Unplaced(f"more than one is named like '{rivals[0]}'"))
        return found

    def assets(self, labels: Sequence[str], part: str, note: str) -> list[str] | Unplaced:
        """The assets that a row is about. With no part, a machine's are those that the note names, or all."""
        names = list(dict.fromkeys(name for label in labels for name in self._exact[label]))
        if names == list(labels):
            return names
        own = {name: self._own_words(name) for name in names}
        if not part:
            counts = {name: _mentions(words_of(note), own[name]) for name in names}
            return [name for name in names if counts[name] == max(counts.values())]
        meant = [words_of(text) for text in self._parts.get(tuple(words_of(part)), [part])]
        found = [n for n in names if any(words and all(_among(w, own[n]) for w in words) for words in meant)]
        return found or Unplaced(f"no watched part is named like '{part}'")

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
