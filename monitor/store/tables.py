"""The tables. They are private to the store; users read the views that the migrations define."""

from __future__ import annotations

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    PrimaryKeyConstraint,
    String,
    Table,
    UniqueConstraint,
    false,
)

from monitor.store.columns import Blob, Moment, Number, Prose

SCHEMA_VERSION = "0008"  # the newest migration
PREFIX = "monitor_"
VERSION_TABLE = "monitor_version"
VIEWS = (
    "asset_status",
    *(
        f"{name}_history"
        for name in (
            "pole",
            "batch",
            "forecast",
            "alert",
            "repair",
            "scan",
            "failure",
            "delivery",
            "baseline",
            "loop",
            "warning",
            "incident",
            "action",
        )
    ),
    "warning_score",
)
LONGEST_NAME = 200

RESPONSE = (
    "gain",
    "gain_se",
    "dominant_pole",
    "time_constant",
    "time_constant_se",
    "damping_ratio",
    "damping_ratio_se",
    "natural_frequency",
    "natural_frequency_se",
    "dead_time",
    "dead_time_se",
)
MEASURES = (*RESPONSE, "feedthrough", "operating_point", "noise", "lag", "constrained")
AT_REFERENCE = {
    f"{name}_at_reference{error}": (f"{name}_at_reference", f"{name}{error}")
    for name in ("gain", "time_constant", "dead_time")
    for error in ("", "_se")
}
"""For each of these columns: where the first is NULL, the views show the second in its place."""
POLE_PARTS = tuple((f"pole_{n}_real", f"pole_{n}_imag") for n in (1, 2, 3, 4))
LOOP = (
    *(f"{name}{error}" for name in ("effort", "residual", "stiction") for error in ("", "_se")),
    *(
        "at_stop",
        "in_manual",
        "frozen",
        "cycle_amplitude",
        "cycle_period",
        "travel",
        "reversals",
        "error_spread",
    ),
)
"""The numbers of `loop_history`."""
DAY_NUMBERS = (*LOOP, "residual_as_measured", "lag", "clock", "effort_seasonal", "residual_seasonal")
CLUES = (
    "cycle_distortion",
    "cycle_steadiness",
    *(f"{term}_{end}" for term in ("proportional", "integral") for end in ("least", "most")),
    "sticky",
)
"""What only the diagnosis reads, along with the `sketch`."""

metadata = MetaData()


def _some(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names]


def _needed(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def _link(name: str, table: str, *, primary_key: bool = False) -> Column[int]:
    target = ForeignKey(f"{PREFIX}{table}.id")
    return Column(name, Integer, target, nullable=False, primary_key=primary_key, autoincrement=False)


# The latest estimate and soonest crossing are repeated here, so that a fleet is listed without its history.
assets = Table(
    "monitor_assets",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", String(LONGEST_NAME), nullable=False),
    Column("configured", Boolean, nullable=False),
    *_needed(Integer, "revision", "edits"),  # commits; and people's changes, which outdate no scan
    *_needed(Integer, "generation", "baseline_number"),  # a rebuild stages its rows as the next generation
    Column("condition", String(20), nullable=False),
    *_some(Prose, "reason", "failure", "last_failure", "late_data"),
    *_some(Moment, "as_of", "data_until", "last_failure_at", "estimate_time"),
    Column("estimate_phase", String(LONGEST_NAME)),
    *_some(Number, *RESPONSE),
    *_some(Moment, "forecast_as_of", "crossing", "crossing_earliest", "crossing_latest"),
    *_some(String(32), "crossing_quantity", "crossing_side"),
    Column("crossing_phase", String(LONGEST_NAME)),
    *_some(Number, "threshold", "probability", "batches_left"),
    Column("formerly", String(LONGEST_NAME)),  # the name whose past it has taken over
    Column("found_slave", String(LONGEST_NAME)),  # the loop whose setpoint the data shows it to set
    *_some(String(LONGEST_NAME), "area", "equipment"),
    Column("criticality", String(32), nullable=False, server_default="normal"),
    UniqueConstraint("name", name="monitor_assets_name"),
)

states = Table(
    "monitor_states",
    metadata,
    _link("asset_id", "assets", primary_key=True),
    *_some(Blob, "state", "summary", "staged"),
)

estimates = Table(
    "monitor_estimates",
    metadata,
    *_needed(Integer, "asset_id", "generation"),  # no foreign key: it would be checked for each row
    Column("time", Moment, nullable=False),
    Column("baseline_number", Integer, nullable=False),
    Column("phase", String(LONGEST_NAME), nullable=False),
    Column("batch", Integer),
    Column("status", String(32), nullable=False),
    *_some(Prose, "note", "batch_name"),
    *_some(Number, *MEASURES, *(part for parts in POLE_PARTS for part in parts)),
    Column("further_poles", Prose),
    *_some(Number, *AT_REFERENCE, "clock"),
    PrimaryKeyConstraint("asset_id", "generation", "time", "baseline_number", "phase"),
    sqlite_with_rowid=False,
)

# One row for each daily tracker and day. Each fills its own columns, and the view puts them side by side.
days = Table(
    "monitor_days",
    metadata,
    *_needed(Integer, "asset_id", "generation"),
    Column("time", Moment, nullable=False),
    Column("tracker", String(32), nullable=False),
    Column("baseline_number", Integer, nullable=False),
    Column("status", String(32), nullable=False),
    *_some(Number, *DAY_NUMBERS, *CLUES),
    Column("sketch", Prose),
    PrimaryKeyConstraint("asset_id", "generation", "time", "tracker"),
    sqlite_with_rowid=False,
)

# One row for each quantity of each baseline. Of a tracker's baselines, the highest number is in force.
baselines = Table(
    "monitor_baselines",
    metadata,
    _link("asset_id", "assets"),
    *_needed(String(32), "tracker", "quantity", "origin"),
    *_needed(Integer, "number", "count"),
    Column("phase", String(LONGEST_NAME), nullable=False),
    Column("set_at", Moment, nullable=False),
    *_some(Moment, "replaced_at", "period_start", "period_end", "shifted_until"),
    *_needed(Prose, "input", "output"),
    *_some(Number, "value", "error", "shift"),
    PrimaryKeyConstraint("asset_id", "tracker", "number", "phase", "quantity"),
)

forecasts = Table(
    "monitor_forecasts",
    metadata,
    _link("asset_id", "assets"),
    Column("as_of", Moment, nullable=False),
    Column("place", Integer, nullable=False),  # the order among the forecasts of that scan
    *_needed(String(32), "quantity", "side", "status"),
    Column("phase", String(LONGEST_NAME), nullable=False),
    *_some(Prose, "model", "note"),
    Column("optional", Boolean, nullable=False),
    *_some(Number, "threshold", "baseline", "value", "value_se", "beyond", "rate", "probability"),
    *_some(Number, "batches_left", "confirmed"),
    *_some(Moment, "value_time", "crossing", "crossing_earliest", "crossing_latest"),
    *_some(Prose, "learnt_from", "sisters", "unit"),
    PrimaryKeyConstraint("asset_id", "as_of", "place"),
    sqlite_with_rowid=False,
)

alerts = Table(
    "monitor_alerts",
    metadata,
    Column("id", Integer, primary_key=True),
    _link("asset_id", "assets"),
    *_needed(String(32), "kind", "quantity", "side"),
    Column("phase", String(LONGEST_NAME), nullable=False),
    Column("raised_at", Moment, nullable=False),
    Column("message", Prose, nullable=False),
    Column("resolution", String(32)),
    *_some(Moment, "crossing", "told_at", "resolved_at", "acknowledged_at", "shelved_until", "notified_at"),
    Column("unstable", Boolean, nullable=False, server_default=false()),
    *_some(Moment, "since", "false_alarm_at"),
    Column("size", Number),
    *_some(Prose, "shared", "action"),
    Column("incident", Integer),  # NULL for a note, and until the scan that raised it has grouped it
    Column("settled", Boolean, nullable=False, server_default=false()),  # it is over, and no news is owed
    UniqueConstraint("asset_id", "raised_at", "kind", "quantity", "side", "phase", name="monitor_alerts_key"),
    Index("monitor_alerts_open", "asset_id", "resolved_at"),
    Index("monitor_alerts_incident", "incident"),
    Index("monitor_alerts_settled", "settled"),
)

# An incident is open while one of its alerts is. Scans write its cause, and people its owner and work order.
incidents = Table(
    "monitor_incidents",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("opened_at", Moment, nullable=False),
    Column("merged_at", Moment),
    *_some(Integer, "merged_into", "source_id"),
    Column("part", String(32)),
    *_some(Prose, "reason", "evidence", "actions"),  # the last two have a sentence on each line
    *_some(String(LONGEST_NAME), "owner", "work_order"),
)

repairs = Table(
    "monitor_repairs",
    metadata,
    _link("asset_id", "assets"),
    Column("repaired_at", Moment, nullable=False),
    Column("detected", Boolean, nullable=False),
    Column("note", Prose, nullable=False),
    Column("effects", Prose),  # as JSON
    Column("measured", Boolean, nullable=False, server_default=false()),
    Column("recovered", Number),
    Column("withdrawn", Boolean, nullable=False, server_default=false()),  # so that it is not detected again
    Column("replaced", Boolean, nullable=False, server_default=false()),
    Column("failed_at", Moment),
    PrimaryKeyConstraint("asset_id", "repaired_at"),
)

# The cycles that the assets of a `forecast.group` learn from.
lessons = Table(
    "monitor_lessons",
    metadata,
    Column("id", Integer, primary_key=True),
    _link("asset_id", "assets"),
    *_needed(String(32), "quantity", "side"),
    Column("phase", String(LONGEST_NAME), nullable=False),
    Column("known_at", Moment, nullable=False),
    *_needed(Number, "limit_value", "cycle_start", "life", "doubt", "rough"),
    Column("course", Prose, nullable=False),  # a JSON list
)

notices = Table(
    "monitor_notices",
    metadata,
    Column("id", Integer, primary_key=True),
    _link("alert_id", "alerts"),
    Column("event", String(32), nullable=False),
    Column("as_of", Moment, nullable=False),
    Column("content", Blob, nullable=False),
    Column("crossing", Moment),  # these two are the alert's, as this notice told them
    Column("size", Number),
    Column("source_id", Integer),  # and this is the incident's
    Index("monitor_notices_alert", "alert_id"),
)

# One row for each notice and recipient. Rows that share a message_id travel as one digest.
outbox = Table(
    "monitor_outbox",
    metadata,
    Column("id", Integer, primary_key=True),
    _link("notice_id", "notices"),
    *_needed(String(32), "channel", "status"),
    Column("recipient", String(255), nullable=False),  # empty for the webhook, whose URL may be a secret
    Column("message_id", String(400)),
    Column("attempts", Integer, nullable=False),
    Column("error", Prose),
    *_some(Moment, "tried_at", "sent_at"),
    Index("monitor_outbox_notice", "notice_id"),
    Index("monitor_outbox_status", "status"),
)

scans = Table(
    "monitor_scans",
    metadata,
    Column("id", Integer, primary_key=True),
    *_needed(String(32), "kind", "status"),
    *_needed(Moment, "as_of", "started_at"),
    Column("finished_at", Moment),
    Column("seconds", Number),
    *_some(Integer, "assets", "failed"),
    *_some(BigInteger, "samples", "estimates"),
    Column("problems", Prose),
)

failures = Table(
    "monitor_failures",
    metadata,
    _link("scan_id", "scans"),
    Column("asset", String(LONGEST_NAME), nullable=False),
    Column("message", Prose, nullable=False),
    PrimaryKeyConstraint("scan_id", "asset"),
)

actions = Table(
    "monitor_actions",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("done_at", Moment, nullable=False),
    Column("who", String(LONGEST_NAME), nullable=False),
    *_needed(String(32), "via", "action"),
    *_some(Integer, "asset_id", "incident"),
    Column("value", Prose),
    Column("note", Prose, nullable=False),
    Column("replaced", Blob, nullable=False),  # JSON: what undoing it puts back
    Column("undone_at", Moment),
    Index("monitor_actions_asset_id", "asset_id"),
    Index("monitor_actions_incident", "incident"),
)

users = Table(
    "monitor_users",
    metadata,
    Column("name", String(LONGEST_NAME), primary_key=True),
    Column("role", String(32), nullable=False),
    Column("password_hash", Prose),
)

sources = Table(
    "monitor_sources",
    metadata,
    Column("name", String(LONGEST_NAME), primary_key=True),
    Column("file_index", Blob, nullable=False),
)
