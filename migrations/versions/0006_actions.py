"""What people did, the web application's accounts, what each repair did, and the score.

MariaDB commits each statement of a migration by itself, so each one must be safe to run again.
"""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import mysql

revision = "0006"
down_revision = "0005"

MOMENT = sa.DateTime(timezone=True).with_variant(mysql.DATETIME(fsp=6), "mysql", "mariadb")
BLOB = sa.LargeBinary().with_variant(mysql.LONGBLOB(), "mysql", "mariadb")
NAME = sa.String(200)
SECONDS = {
    "sqlite": "round((julianday({end}) - julianday({start})) * 86400)",
    "postgresql": "cast(round(extract(epoch from {end} - {start})) as double precision)",
}
SECONDS_ON_MARIADB = "round(timestampdiff(microsecond, {start}, {end}) / 1e6)"
OUTCOMES = ("warned", "unwarned", "repaired", "withdrawn", "pending")


def upgrade():
    options = {"engine": "InnoDB", "charset": "utf8mb4", "collate": "utf8mb4_nopad_bin"}
    keys = {f"{dialect}_{key}": value for dialect in ("mysql", "mariadb") for key, value in options.items()}
    op.create_table(
        "monitor_actions",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("done_at", MOMENT, nullable=False),
        sa.Column("who", NAME, nullable=False),
        *(sa.Column(name, sa.String(32), nullable=False) for name in ("via", "action")),
        *(sa.Column(name, sa.Integer) for name in ("asset_id", "incident")),
        sa.Column("value", sa.Text),
        sa.Column("note", sa.Text, nullable=False),
        sa.Column("replaced", BLOB, nullable=False),
        sa.Column("undone_at", MOMENT),
        if_not_exists=True,
        **keys,
    )
    for name in ("asset_id", "incident"):
        op.create_index(f"monitor_actions_{name}", "monitor_actions", [name], if_not_exists=True)
    op.create_table(
        "monitor_users",
        sa.Column("name", NAME, primary_key=True),
        sa.Column("role", sa.String(32), nullable=False),
        sa.Column("password_hash", sa.Text),
        if_not_exists=True,
        **keys,
    )
    extend("alerts", sa.Column("false_alarm_at", MOMENT))
    flags = (
        sa.Column(name, sa.Boolean, nullable=False, server_default=sa.false())
        for name in ("measured", "withdrawn", "replaced")
    )
    extend("repairs", sa.Column("effects", sa.Text), sa.Column("recovered", sa.Double), *flags)
    extend("repairs", sa.Column("failed_at", MOMENT))
    op.execute("update monitor_repairs set measured = true")  # so that an upgrade mails no old news
    view(
        "repair_history",
        """select a.name as asset, r.repaired_at, r.detected, r.note, r.recovered, r.replaced, r.failed_at
        from monitor_assets a join monitor_repairs r on r.asset_id = a.id where not r.withdrawn""",
    )
    view(
        "action_history",
        """select x.id as number, x.done_at, x.who, x.via, x.action, a.name as asset, x.incident, x.value,
        nullif(x.note, '') as note, x.undone_at
        from monitor_actions x left join monitor_assets a on a.id = x.asset_id""",
    )
    view("warning_history", warnings())
    counts = ", ".join(f"count(case when outcome = '{name}' then 1 end) as {name}" for name in OUTCOMES)
    score = f"""{counts}, avg(lead_time) as mean_lead_time, min(lead_time) as least_lead_time,
        count(interval_held) as intervals, count(nullif(interval_held, 0)) as intervals_held,
        count(case when outcome = 'false_alarm' then 1 end) as false_alarms from warning_history w"""
    both = (
        f"select {key} as asset, {score} group by {key}" for key in ("w.asset", "nullif(w.asset, w.asset)")
    )
    view("warning_score", " union all ".join(both))


def extend(name, *added):
    present = {column["name"] for column in sa.inspect(op.get_bind()).get_columns(f"monitor_{name}")}
    for column in added:
        if column.name not in present:
            op.add_column(f"monitor_{name}", column)


def about_the_alert(alias):
    return " and ".join(f"{alias}.{name} = l.{name}" for name in ("asset_id", "quantity", "side", "phase"))


def warnings():
    """A crossing is dated by the first of the unbroken run of estimates past the limit that was reported.

    A fault that rests on no limit is no crossing, and nothing could have forecast it. It is listed only if it
    was marked as false. A warning that was marked so, and then came true, counts as true.
    """
    reported = """case when l.kind = 'exceeded' then l.raised_at
        when l.resolution = 'escalated' then l.resolved_at end"""
    inside = f"""select max(i.as_of) from monitor_forecasts i
        where {about_the_alert("i")} and i.as_of <= {reported} and coalesce(i.beyond, 0) < 0.5"""
    past = f"""select min(coalesce(p.value_time, p.as_of)) from monitor_forecasts p
        where {about_the_alert("p")} and p.as_of <= {reported}
        and p.as_of > coalesce(({inside}), '1900-01-01 00:00:00')"""
    # A repair may be found, or recorded, only after the warning has been withdrawn.
    during = """select 1 from monitor_repairs r where r.asset_id = l.asset_id and not r.withdrawn
        and r.repaired_at between coalesce(l.since, l.raised_at) and l.resolved_at"""
    repaired = f"exists ({during} and coalesce(r.recovered, 1) >= 0.5)"
    failed = f"exists ({during} and r.recovered < 0.5) and not {repaired}"
    false = f"""l.false_alarm_at is not null and not exists (select 1 from monitor_alerts t
        where {about_the_alert("t")} and l.resolution = 'escalated' and t.raised_at = l.resolved_at
        and t.false_alarm_at is null)"""
    foretold = f"""exists (select 1 from monitor_alerts e where {about_the_alert("e")}
        and e.kind = 'predicted' and e.resolution = 'escalated' and e.resolved_at = l.raised_at)"""
    seconds = SECONDS.get(op.get_bind().dialect.name, SECONDS_ON_MARIADB)
    lead = seconds.format(start="raised_at", end="crossed_at")
    return f"""select w.*, case when outcome = 'warned' then {lead} end as lead_time,
        case when outcome <> 'warned' or crossing_earliest is null then null
            when crossed_at < crossing_earliest or crossed_at > crossing_latest then 0
            else 1 end as interval_held
        from (select a.name as asset, l.quantity, l.side, l.phase, l.raised_at, l.resolved_at,
            case when {false} then 'false_alarm'
                when l.kind = 'exceeded' then 'unwarned' when l.resolved_at is null then 'pending'
                when l.resolution = 'escalated' then 'warned'
                when l.resolution = 'repaired' and {failed} then 'repair_failed'
                when l.resolution = 'repaired' then 'repaired'
                when l.resolution = 'recovered' and {repaired} then 'repaired'
                when l.resolution = 'recovered' then 'withdrawn' else 'cancelled' end as outcome,
            f.crossing, f.crossing_earliest, f.crossing_latest,
            case when {false} then null else coalesce(({past}), {reported}) end as crossed_at
            from monitor_assets a join monitor_alerts l on l.asset_id = a.id
            left join monitor_forecasts f on {about_the_alert("f")}
                and f.as_of = l.raised_at and l.kind = 'predicted'
            where l.kind = 'predicted' or (l.kind = 'exceeded' and l.side <> '' and not {foretold})
                or (l.kind in ('exceeded', 'changed') and {false} and not {foretold})) w"""


def view(name, query):
    if op.get_bind().dialect.name == "sqlite":
        op.execute(f"drop view if exists {name}")
        op.execute(f"create view {name} as {query}")
    else:
        op.execute(f"create or replace view {name} as {query}")
