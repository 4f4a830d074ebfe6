"""Incidents, the assets' places in the site, and what each notice told.

MariaDB commits each statement of a migration by itself, so each one must be safe to run again.
"""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import mysql

revision = "0005"
down_revision = "0004"

MOMENT = sa.DateTime(timezone=True).with_variant(mysql.DATETIME(fsp=6), "mysql", "mariadb")
NAME = sa.String(200)
STATUS = """condition reason configured as_of data_until baseline_number estimate_time estimate_phase
    gain gain_se dominant_pole time_constant time_constant_se damping_ratio damping_ratio_se natural_frequency
    natural_frequency_se dead_time dead_time_se crossing crossing_earliest crossing_latest crossing_quantity
    crossing_side crossing_phase threshold probability batches_left failure last_failure last_failure_at
    late_data"""
ALERT = """kind side phase message crossing raised_at resolved_at resolution acknowledged_at shelved_until
    notified_at since incident"""


def upgrade():
    add_columns()
    group_open_alerts()
    record_what_was_told()
    define_views()


def add_columns():
    options = {"engine": "InnoDB", "charset": "utf8mb4", "collate": "utf8mb4_nopad_bin"}
    op.create_table(
        "monitor_incidents",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("opened_at", MOMENT, nullable=False),
        sa.Column("merged_at", MOMENT),
        *(sa.Column(name, sa.Integer) for name in ("merged_into", "source_id")),
        sa.Column("part", sa.String(32)),
        *(sa.Column(name, sa.Text) for name in ("reason", "evidence", "actions")),
        *(sa.Column(name, NAME) for name in ("owner", "work_order")),
        if_not_exists=True,
        **{f"{dialect}_{key}": value for dialect in ("mysql", "mariadb") for key, value in options.items()},
    )
    extend(
        "assets",
        *(sa.Column(name, NAME) for name in ("area", "equipment")),
        sa.Column("criticality", sa.String(32), nullable=False, server_default="normal"),
    )
    extend(
        "alerts",
        sa.Column("since", MOMENT),
        sa.Column("size", sa.Double),
        *(sa.Column(name, sa.Text) for name in ("shared", "action")),
        sa.Column("incident", sa.Integer),
        sa.Column("settled", sa.Boolean, nullable=False, server_default=sa.false()),
    )
    extend(
        "notices",
        sa.Column("crossing", MOMENT),
        sa.Column("size", sa.Double),
        sa.Column("source_id", sa.Integer),
    )
    for name in ("incident", "settled"):
        op.create_index(f"monitor_alerts_{name}", "monitor_alerts", [name], if_not_exists=True)


def group_open_alerts():
    """An incident for each asset's faults, and one for its data. The next scan joins those with one cause."""
    op.execute("delete from monitor_incidents")
    still_open = "from monitor_alerts where resolved_at is null"
    rows = op.get_bind().exec_driver_sql(f"select id, asset_id, kind {still_open} order by raised_at, id")
    numbers = {}
    for alert, asset, kind in rows.all():
        number = numbers.setdefault((asset, kind == "data"), len(numbers) + 1)
        op.execute(f"update monitor_alerts set incident = {number} where id = {alert}")
    op.execute(
        f"""insert into monitor_incidents (id, opened_at, source_id)
        select incident, min(raised_at), min(asset_id) {still_open} group by incident"""
    )


def record_what_was_told():
    """Earlier releases told of gain, effort and residual in one notice, which then `covered` the others."""
    op.execute("update monitor_alerts set settled = true where resolved_at is not null")
    nothing = "''" if op.get_bind().dialect.name == "postgresql" else "x''"
    related = "resolved_at is null and {0}.quantity in ('gain', 'effort', 'residual') and {0}.kind <> 'data'"
    op.execute(
        f"""insert into monitor_notices (alert_id, event, as_of, content)
        select l.id, 'covered', coalesce(l.told_at, l.raised_at), {nothing} from monitor_alerts l
        where l.{related.format("l")}
        and not exists (select 1 from monitor_notices n where n.alert_id = l.id)
        and exists (select 1 from monitor_alerts t where t.asset_id = l.asset_id
            and t.{related.format("t")} and t.notified_at is not null)"""
    )
    its_alert = "from monitor_alerts l where l.id = monitor_notices.alert_id"
    op.execute(
        f"""update monitor_notices
        set crossing = (select l.crossing {its_alert}), source_id = (select l.asset_id {its_alert})"""
    )


def define_views():
    still_open = "from monitor_alerts l where l.asset_id = a.id and l.resolved_at is null"
    view(
        "asset_status",
        f"""select a.name as asset, {of("a", STATUS)}, (select count(*) {still_open}) as open_alerts,
        a.revision + a.edits as revision, a.area, a.equipment, a.criticality from monitor_assets a""",
    )
    view(
        "alert_history",
        f"""select a.name as asset, nullif(l.quantity, '') as quantity, {of("l", ALERT)}, a.area
        from monitor_assets a join monitor_alerts l on l.asset_id = a.id
        where l.kind in ('predicted', 'exceeded', 'data', 'changed')""",
    )
    # An incident is open while one of its alerts is, so a repair or its undoing shows at once.
    members = "from monitor_alerts l join monitor_assets a on a.id = l.asset_id where l.incident = i.id"
    closed = f"select case when count(l.resolved_at) = count(*) then max(l.resolved_at) end {members}"
    view(
        "incident_history",
        f"""select i.id as incident, i.opened_at, coalesce(i.merged_at, ({closed})) as closed_at,
        s.name as source, {of("i", "part reason owner work_order merged_into")},
        coalesce(s.area, (select min(a.area) {members})) as area
        from monitor_incidents i left join monitor_assets s on s.id = i.source_id""",
    )


def extend(name, *added):
    present = {column["name"] for column in sa.inspect(op.get_bind()).get_columns(f"monitor_{name}")}
    for column in added:
        if column.name not in present:
            op.add_column(f"monitor_{name}", column)


def of(alias, names):
    quote = op.get_bind().dialect.identifier_preparer.quote
    return ", ".join(f"{alias}.{quote(name)}" for name in names.split())


def view(name, query):
    if op.get_bind().dialect.name == "sqlite":
        op.execute(f"drop view if exists {name}")
        op.execute(f"create view {name} as {query}")
    else:
        op.execute(f"create or replace view {name} as {query}")
