"""InfluxDB's own server on loopback, with a login, a limit on rows, and all its files in one folder."""

import json
import re
import subprocess
import time
from contextlib import suppress

import httpx

from monitor.base.units import to_ns
from monitor.config.server_sources import InfluxDbSettings
from tests.historian.history import HISTORY
from tests.mail_server import free_port

USER, PASSWORD = "reader", "pä55word"
ROW_LIMIT = 50
_CONFIGURATION = """
reporting-disabled = true
reporting-enabled = false
bind-address = "127.0.0.1:{backup}"
[meta]
dir = "{folder}/meta"
[data]
dir = "{folder}/data"
wal-dir = "{folder}/wal"
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:{port}"
auth-enabled = true
max-row-limit = {rows}
"""


def _point(tag, row):
    fields = f"value={json.dumps(row.value)},quality={192 if row.good else 0}i"
    return re.sub("([ ,])", r"\\\1", tag) + f" {fields} {to_ns(row.time)}"


class InfluxServer:
    def __init__(self, folder):
        port = free_port()
        text = _CONFIGURATION.format(folder=folder, port=port, backup=free_port(), rows=ROW_LIMIT)
        (folder / "influxdb.conf").write_text(text)
        self.url = f"http://127.0.0.1:{port}"
        self._client = httpx.Client(base_url=self.url, trust_env=False, timeout=60)
        with (folder / "log").open("w") as log:
            self._process = subprocess.Popen(
                ["influxd", "-config", folder / "influxdb.conf"], stdout=log, stderr=log
            )
        while self._process.poll() is None:
            with suppress(httpx.TransportError):
                self._client.get("/ping")
                break
            time.sleep(0.05)
        self._order("CREATE USER admin WITH PASSWORD 'admin' WITH ALL PRIVILEGES")
        self._client.auth = ("admin", "admin")
        self._order(f"CREATE USER {USER} WITH PASSWORD '{PASSWORD}'")
        # A series cannot be without a point, so that of EMPTY lies before 1970.
        self.fill(
            "plant",
            [_point(tag, row) for tag, rows in HISTORY.items() for row in rows] + ["EMPTY value=1 -5"],
        )

    def _order(self, statement):
        answer = self._client.post("/query", data={"q": statement}).raise_for_status()
        assert "error" not in answer.text, answer.text

    def fill(self, database, points):
        """A new database with those points, in line protocol."""
        self._order(f"CREATE DATABASE {database}; GRANT READ ON {database} TO {USER}")
        self._client.post("/write", params={"db": database}, content="\n".join(points)).raise_for_status()

    def settings(self, **more):
        keys = {"url": self.url, "database": "plant", "username": USER, "password_env": "INFLUX_PASSWORD"}
        return InfluxDbSettings(
            **keys | {"quality_key": "quality", "quality": "opc_da", "retry_wait": "0s"} | more
        )

    def close(self):
        self._client.close()
        self._process.kill()
        self._process.wait()
