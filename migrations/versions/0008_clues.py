"""What the diagnosis reads of each day: the cycle's shape, the controller's law and a sketch of the spectra.

MariaDB commits each statement of a migration by itself, so each one must be safe to run again.
"""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

NUMBERS = """cycle_distortion cycle_steadiness proportional_least proportional_most integral_least
    integral_most sticky"""


def upgrade():
    present = {column["name"] for column in sa.inspect(op.get_bind()).get_columns("monitor_days")}
    for column in (*(sa.Column(name, sa.Double) for name in NUMBERS.split()), sa.Column("sketch", sa.Text)):
        if column.name not in present:
            op.add_column("monitor_days", column)
