"""What the diagnosis reads of each day (the cycle's shape, the control law, the spectra), and the cascades.

MariaDB commits each statement of a migration by itself, so each one must be safe to run again.
"""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

NUMBERS = """cycle_distortion cycle_steadiness proportional_least proportional_most integral_least
    integral_most sticky"""


def upgrade():
    added = {
        "monitor_days": [*(sa.Column(n, sa.Double) for n in NUMBERS.split()), sa.Column("sketch", sa.Text)],
        "monitor_assets": [sa.Column("found_slave", sa.String(200))],
    }
    for table, columns in added.items():
        present = {column["name"] for column in sa.inspect(op.get_bind()).get_columns(table)}
        for column in columns:
            if column.name not in present:
                op.add_column(table, column)
