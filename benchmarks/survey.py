"""How well `monitor init` finds simulated loops whose tags have meaningless names.

`python -m benchmarks.survey`. Exits 1 if under nine in ten are found, or over one in ten is wrong.
"""

import sys
from collections import Counter

from monitor.identify.survey.search import survey
from tests.identify.survey.site import KINDS, OTHERS, bystanders, controlled, joined

SITES = range(200, 220)
ROLES = {"pair": "op", "setpoint": "sp", "condition": "load", "running": "run", "mode": "mode"}


def units_of(site):
    units = [controlled(100 * site + n, **how) for n, how in enumerate(KINDS.values())]
    units += [make(100 * site + n) for n, make in enumerate(OTHERS.values(), 50)]
    return [*units, bystanders(100 * site + 60), bystanders(100 * site + 61)]


def guesses(loop):
    found = [("pair", loop.input), ("setpoint", loop.setpoint)]
    found += [("condition", tag) for tag in loop.disturbances]
    found += [(kind, rule.tag) for kind, rule in (("running", loop.running), ("mode", loop.mode)) if rule]
    return [(kind, tag) for kind, tag in found if tag]


def main():
    right, wrong, present, doubled = Counter(), Counter(), Counter(), 0
    for site in SITES:
        table, truth = joined(*units_of(site), seed=site)
        present.update(kind for _, role in truth.values() for kind in ROLES if ROLES[kind] in role)
        for loop in survey(table, []):
            unit, output = truth[loop.output]
            if output == "twin" and truth[loop.input] == (unit, "op"):  # as two bearings of a shaft would be
                doubled += 1
                continue
            for kind, tag in guesses(loop):
                true = output == "pv" and truth[tag][0] == unit and ROLES[kind] in truth[tag][1]
                (right if true else wrong)[kind] += 1
    for kind in ROLES:
        print(f"{kind:10}{right[kind]:4} of {present[kind]:3} found, {wrong[kind]:3} wrong")
    print(f"{doubled} second sensors were made assets of their own, with the right input")
    sys.exit(any(right[kind] < 0.9 * present[kind] or wrong[kind] > 0.1 * present[kind] for kind in ROLES))


if __name__ == "__main__":
    main()
