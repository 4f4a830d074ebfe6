"""The slow effect of the weather that was taken out of each day, and how a forecast compares with sisters.

MariaDB commits each statement of a migration by itself, so each one must be safe to run again.
"""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade():
    for table, column in (
        ("monitor_days", sa.Column("effort_seasonal", sa.Double)),
        ("monitor_days", sa.Column("residual_seasonal", sa.Double)),
        ("monitor_forecasts", sa.Column("sisters", sa.Text)),
        ("monitor_forecasts", sa.Column("unit", sa.Text)),
    ):
        if column.name not in {each["name"] for each in sa.inspect(op.get_bind()).get_columns(table)}:
            op.add_column(table, column)
