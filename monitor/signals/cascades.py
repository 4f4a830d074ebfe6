"""Which loops set the setpoints of others.

A slave's setpoint is its master's output, perhaps scaled or multiplied by a throughput. So the two share
their quickest moves at no lag, measurement noise included. Nothing that passes through the process does.
The sign counts: a setpoint in ratio to another loop's flow goes against that loop's valve.
"""

from __future__ import annotations

import numpy as np

from monitor.base.types import Floats

_LEAST = 0.15  # the correlation that counts. It is near 1 unless a noisy ratio lies between the two
_SURE = 5.5  # standard errors, since every pair of a site's loops is tried


def masters(inputs: Floats, setpoints: Floats) -> dict[int, tuple[int, float]]:
    """For each slave, its master and their correlation. Both arrays are by loop, day and `Sketches` slot."""
    moves, targets = (np.reshape(signal, (len(signal), -1)) for signal in (inputs, setpoints))
    slaves = np.flatnonzero(targets.any(axis=1))
    days = (targets[slaves] ** 2).sum(axis=1, keepdims=True)  # each day has unit length
    match = targets[slaves] @ moves.T / days
    # A loop whose own setpoint matches as well is only another slave of the same master.
    match[:, slaves] *= match[:, slaves] > np.abs(targets[slaves] @ targets[slaves].T) / days
    match[np.arange(len(slaves)), slaves] = 0.0
    least = np.maximum(_LEAST, _SURE / np.sqrt(np.count_nonzero(targets[slaves], axis=1)))
    best = match.argmax(axis=1) if len(slaves) else slaves
    return {
        int(slave): (int(master), float(row[master]))
        for slave, master, row, bar in zip(slaves, best, match, least, strict=True)
        if row[master] > bar
    }
