"""When an estimate of stiction may be relied on, and the words for when it may not."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from monitor.identify.valve.evidence import Evidence

REASONS = {
    "gap": "there is too little good data",
    "off": "the plant is not running",
    "saturated": "the input is mostly at the ends of its travel",
    "quiet": "the input does not move",
    "frozen": "the output does not move",
    "compressed": "the output is recorded too coarsely, which would look like friction",
    "no_excitation": "only the controller moves the input, and nothing in its moves points to friction",
    "uncertain": "the input has not reversed often or far enough",
    "bent": "a valve that is curved or runs out of travel explains the data as well",
    "other_cycle": "a disturbance from outside, or the tuning, explains the movement as well",
}
"""Words that finish the sentence "The data cannot tell, because ..."."""

_PRECISE = 0.2  # the largest standard error, as a share of the estimate
_NOTABLE_SHARE, NOTABLE_PERCENT = 0.15, 1.0  # a band matters from this share of the swing, or of travel
_SLIGHT = 0.15  # a band that is surely under this share of the input's swing needs no further proof


def is_slight(size: float, error: float, swing: float) -> bool:
    """Whether the output is seen to answer even small reversals."""
    return size + 2 * error < _SLIGHT * swing


def is_notable(size: float, swing: float, percent: bool) -> bool:
    """Whether a band is wide enough to matter. `percent`: the input is in per cent of travel."""
    return size >= _NOTABLE_SHARE * swing or (percent and size >= NOTABLE_PERCENT)


def judge(size: float, error: float, evidence: Evidence) -> tuple[str, bool]:
    """The status of an estimate, and whether friction is established."""
    doubt = evidence.doubt(size) or ("uncertain" if error > _PRECISE * size else None)
    if doubt is None:
        return "ok", True
    if evidence.unexcited:
        return "no_excitation" if doubt == "uncertain" else doubt, False
    return "ok" if is_slight(size, error, evidence.reach / evidence.windows) else doubt, False


class ValveOptions(NamedTuple):
    """What the settings say of the input."""

    known: bool = True  # it is a valve. If not, there are no rows once it has left the range of per cent
