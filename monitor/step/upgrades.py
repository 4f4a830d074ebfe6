"""An asset's state as versioned plain data, and the chain that brings an older version up to date.

A link works on plain data and spells out the names of its day, so that later changes cannot alter it.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.base.plain import from_plain, to_plain
from monitor.base.types import State
from monitor.forecast.history import compacted, conformed
from monitor.step.state import AssetState, TrackerState

VERSION = 4

_COLUMNS_1 = """first last clock_first clock_last weight count at batch operating_point daily_cos daily_sin
    weekly_cos weekly_sin gain gain_se ramp ramp_se time_constant time_constant_se dominant_pole
    dominant_pole_se damping_ratio damping_ratio_se natural_frequency natural_frequency_se dead_time
    dead_time_se feedthrough denominator_1 denominator_2 denominator_3 denominator_4"""
_TALLIES_1 = """updates forgetting usual_square good_inputs good_outputs started anchor moved_at settling
    input_mean input_variance reach setpoint setpoint_moved_at output stuck weight weight_squared
    weighted_time clock errors error_squared error_lagged error block_length block_response block_output
    blocks block_weight response_squared response_output output_squared finite off usable updated
    constrained"""


def written(state: AssetState) -> State:
    """The state as it is stored."""
    trackers = {name: _compacted(kept) for name, kept in state.trackers.items()}
    return {"version": VERSION, "columns": [], "asset": to_plain(replace(state, trackers=trackers))}


def _compacted(kept: TrackerState) -> TrackerState:
    carry = kept.carry and replace(kept.carry, trial=compacted(kept.carry.trial))
    return replace(kept, history=compacted(kept.history), carry=carry)


def read(stored: Any) -> AssetState:
    """The state that any release has stored; ValueError, with the reason, if it cannot be used."""
    try:
        while (version := stored.get("version", 1)) != VERSION:
            if version not in _UPGRADES:
                raise ValueError(f"it is of version {version}, and this release reads up to {VERSION}")
            stored = _UPGRADES[version](stored)
        state: AssetState = from_plain(AssetState, stored["asset"])
        if missing := {"grid", "watermark"} - state.cursor.keys():
            raise KeyError(min(missing))
        trackers = {name: _conformed(kept, stored["columns"]) for name, kept in state.trackers.items()}
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"it is not as this release expects ({type(error).__name__}: {error})") from None
    return replace(state, trackers=trackers)


def _conformed(kept: TrackerState, columns: list[str]) -> TrackerState:
    carry = kept.carry and replace(kept.carry, trial=conformed(kept.carry.trial, columns))
    return replace(kept, history=conformed(kept.history, columns), carry=carry)


def _from_1(old: State) -> State:
    """Version 1 had one tracker, whose state and history lay among the asset's."""
    identity, watch, inner, version = old["identity"], old["watch"], old["method"], 1
    method, batches = json.loads(identity["model"])["method"], 0
    if method == "batch" and inner:
        batches = inner["cutter"]["count"] - (inner["cutter"]["open"] is not None)
    elif method not in ("auto", "batch"):
        inner, version = inner and _classic_from_1(inner), 2
    dynamics = {
        "version": version,
        "settings": identity["model"],
        "tags": (identity["input"], identity["output"]),
        "inner": inner,
        "history": old["history"],
        "baseline": 0,
        "carry": None,
        "last_row": watch["last_row"] or (old["cursor"]["watermark"] if old["baseline_number"] > 1 else None),
        "edition": None,
        "last_batch": float(batches),
        "batch_offset": 0.0,
    }
    added = {"days": {}, "excused": {}, "lacking": (), "fitted_for": 0, "misfit_for": 0}
    kept = ("identity", "cursor", "baseline_number", "rules", "bad_values", "as_of", "stated", "untold")
    asset = {
        **{name: old[name] for name in kept},
        "trackers": {"dynamics": dynamics},
        "watch": {**watch, **added, "integrating": bool(watch.get("integrating"))},
        "rebased": False,
        "remarks": (),
        "unsent": (),
        "late_told": (),
        "spells": {},
    }
    return {"version": 2, "columns": _COLUMNS_1.split(), "asset": asset}


def _classic_from_1(old: State) -> State:
    """The textbook methods kept their tallies by position."""
    names = np.dtype([(name, np.float64) for name in _TALLIES_1.split()])
    named = {
        key: {**old[key], "tally": old[key]["tally"].view(names)} if key in old else None
        for key in ("recursion", "witness")
    }
    return {**{key: old[key] for key in ("start", "step", "seen_until")}, **named}


def _from_2(old: State) -> State:
    """The valve's tracker had not yet tried a load of any shape, and gave all its windows the same weight."""
    trackers = dict(old["asset"]["trackers"])
    if (valve := trackers.get("valve")) and valve["version"] == 2:
        if inner := valve["inner"]:
            evidence = {name: value for name, value in inner["evidence"].items() if name != "load"}
            evidence["shaped"] = 0.0 if inner["established"] else evidence["gain"]  # the verdict stands
            inner = {**inner, "evidence": evidence, "information": 20.0 * inner["weight"]}  # a usual window's
        trackers["valve"] = {**valve, "version": 3, "inner": inner}
    return {**old, "version": 3, "asset": {**old["asset"], "trackers": trackers}}


_AUTO_NAMES_3 = {
    "adrift": "level_unknown",
    "chart": "form",
    "disbelief": "rejected",
    "doubted": "alarmed",
    "fixed_inertia": "fixed_a2",
    "playful": "has_backlash",
    "sensing": "has_gradient",
    "trouble": "unreliable",
}
_AUTO_DROPPED_3 = {"after_change", "doubted_for", "highest_input", "liveliest", "lowest_input"}


def _renamed(value: Any, names: dict[str, str], dropped: set[str]) -> Any:
    """Plain data with some fields renamed and some dropped, at any depth and in structured arrays too."""
    if isinstance(value, dict):
        kept = [key for key in value if key not in dropped]
        return {names.get(key, key): _renamed(value[key], names, dropped) for key in kept}
    if isinstance(value, np.ndarray) and value.dtype.names:
        kept = [name for name in value.dtype.names if name not in dropped]
        return value[kept].astype([(names.get(name, name), value.dtype[name]) for name in kept])
    return value


def _auto_from_3(inner: State) -> State:
    """Some fields had other names or are gone, and commissioning did not test whether to try a fit."""
    inner = _renamed(inner, _AUTO_NAMES_3, _AUTO_DROPPED_3)
    gathering = inner["gathering"] and {**inner["gathering"], "wanted_signal": 0.0, "overdue": 0}
    return {**inner, "gathering": gathering}


def _balance_from_3(inner: State) -> State:
    """No seasons were learnt. A day that was held back lacks what they need, and is dropped."""
    seasons = {"weeks": np.empty((0, 0)), "values": np.empty(0), "delays": np.empty(0), "offset": 0.0}
    seasons |= {"period": None, "healthy": np.empty((0, 0))}
    plant, level = inner["plant"], _renamed(inner["plant"]["level"], {"doubt": "slope_error"}, set())
    return {**inner, "plant": {**plant, "level": {**level, "held": None}, "seasons": seasons}}


def _from_3(old: State) -> State:
    """Each step converts one part of the asset's state."""
    asset, trackers = dict(old["asset"]), dict(old["asset"]["trackers"])
    dynamics = trackers.get("dynamics")
    if dynamics and dynamics["version"] == 3 and "gathering" in (dynamics["inner"] or {}):
        trackers["dynamics"] = {**dynamics, "inner": _auto_from_3(dynamics["inner"])}
    if (balance := trackers.get("balance")) and (balance["inner"] or {}).get("plant"):
        trackers["balance"] = {**balance, "inner": _balance_from_3(balance["inner"])}
    if (valve := trackers.get("valve")) and valve["inner"]:
        trackers["valve"] = {**valve, "inner": {**valve["inner"], "travel": 0.0}}
    if (health := trackers.get("health")) and (
        inner := health["inner"]
    ):  # its trace of the week is finer now
        trackers["health"] = {**health, "inner": {**inner, "slow": inner["slow"][:0]}}
    asset |= {"searched": {}, "improved": {}}
    del asset["untold"], asset["spells"]  # the outbox now says what people have heard
    asset |= {"screen": None, "changed_at": None}
    asset["watch"] = {**asset["watch"], "faults": (), "stopped": {}, "restless": False}
    asset["watch"].pop("lacking", None)
    for name, kept in trackers.items():
        trackers[name] = {**kept, "carry": kept["carry"] and {**kept["carry"], "unlike_since": None}}
    return {**old, "version": 4, "asset": {**asset, "trackers": trackers}}


_UPGRADES: dict[int, Callable[[State], State]] = {1: _from_1, 2: _from_2, 3: _from_3}
