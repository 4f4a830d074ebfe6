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
    from monitor.store import queries

    loops, causes = [], []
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
            found = summary.details.get("causes", {})
            causes += [{"asset": name, "quantity": quantity, **cause} for quantity, cause in found.items()]
    return {"loops": sorted(loops, key=lambda row: -row["score"]), "causes": causes}


def show(found: dict[str, list[Row]], in_detail: bool) -> None:
    """Print the causes, with their evidence if `in_detail`, and then the worst loops."""
    from monitor.alerts.loop import WORST
    from monitor.report import words

    if found["causes"]:
        say()
    for row in found["causes"]:
        text = f"{row['cause']} {row['check']}" if in_detail else row["verdict"]
        say(f"{row['asset']}, {words.quantity_name(row['quantity'])}: {text}")
    if worst := [row for row in found["loops"] if row["score"]][:WORST]:
        say()
        cells = ([row["asset"], str(row["score"]), row["troubles"]] for row in worst)
        print_table(["Loop" if in_detail else "Worst loops", "Score", "Over the last week"], cells)
        say(words.SCORE)
