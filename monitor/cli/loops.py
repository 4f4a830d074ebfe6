"""The part of `monitor status` that ranks the loops and names the causes of faults."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from monitor.cli.common import print_table, say

if TYPE_CHECKING:
    from monitor.store.database import Store

Row = dict[str, Any]


def gather(store: Store, names: Sequence[str]) -> dict[str, list[Row]]:
    """`loops`: each one's valve and health, the worst first. `causes`: one for each open fault."""
    from monitor.alerts.loop import Loop, score, trouble_words
    from monitor.report.incidents import actions, why
    from monitor.store import incidents, queries

    loops, wanted = [], set(names)
    for name in names:
        try:
            summary = queries.summary(store, name)
        except ValueError:  # damage to one summary must not hide the fleet; its own status reports it
            continue
        if summary and "health" in summary.details:
            loop = Loop.of(summary.details)
            valve = {"sticky": loop.sticky, "stiction": loop.stiction}
            loops.append({"asset": name, "score": score(loop), "troubles": trouble_words(loop), **valve})
            loops[-1] |= loop.health
    causes = [
        {
            "asset": member.asset,
            "quantity": member.alert.quantity,
            "parts": [incident.cause.part] if incident.cause.part else [],
            "verdict": why(incident),
            "cause": " ".join((why(incident), *incident.cause.evidence)),
            "check": " ".join(actions(incident)),
        }
        for incident in incidents.ranked(store)
        for member in incident.open_members
        if member.asset in wanted and member.alert.kind != "data"
    ]
    return {"loops": sorted(loops, key=lambda row: -row["score"]), "causes": causes}


def show(found: dict[str, list[Row]], in_detail: bool) -> None:
    """Print the worst loops, or the one loop if `in_detail`."""
    from monitor.alerts.loop import WORST
    from monitor.report import words

    if worst := [row for row in found["loops"] if row["score"]][:WORST]:
        say()
        cells = ([row["asset"], str(row["score"]), row["troubles"]] for row in worst)
        print_table(["Loop" if in_detail else "Worst loops", "Score", "Over the last week"], cells)
        say(words.SCORE)
