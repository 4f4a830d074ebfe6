"""The slow effect of the weather that was taken out of each day's effort and residual.

MariaDB commits each statement of a migration by itself, so each one must be safe to run again.
"""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade():
    present = {column["name"] for column in sa.inspect(op.get_bind()).get_columns("monitor_days")}
    for name in ("effort_seasonal", "residual_seasonal"):
        if name not in present:
            op.add_column("monitor_days", sa.Column(name, sa.Double))
