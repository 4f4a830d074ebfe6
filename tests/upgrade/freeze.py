"""Makes COMMIT.db.xz and COMMIT.txt. They are made once, by the release that they stand for:

git worktree add ../released 8ae96b1
PYTHONPATH=../released python tests/upgrade/freeze.py 8ae96b1
"""

import contextlib
import io
import lzma
import os
import sqlite3
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import interface
import works

from monitor.cli.main import app
from monitor.store import outbox

HERE = Path(__file__).resolve().parent


def run(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert not app(list(arguments), standalone_mode=False)
    return printed.getvalue()


def accept_all(store, *_):
    for digest in outbox.digests(store, lambda _: f"<{os.urandom(8).hex()}@example.com>"):
        outbox.record(store, digest, "sent")
    return []


def scan(*days):
    for day in days:
        run("scan", "--until", works.day(day).isoformat())


def freeze(release):
    works.write(Path.cwd(), release)
    with patch("monitor.runtime.scan.deliver", accept_all):
        scan(10, 20, works.REPAIRED_ON)
        run("maintenance", "repaired", "--at", works.day(works.REPAIRED_ON).isoformat(), "--note", "Cleaned.")
        scan(30)
    run("ack", "acknowledged")
    run("shelve", "shelved", "--until", "2099-01-01")
    with patch("monitor.runtime.scan.deliver", return_value=[]):  # so that the last mail waits
        scan(works.FROZEN_ON)
        with contextlib.closing(sqlite3.connect("monitor.db")) as connection:
            connection.execute("vacuum into 'frozen.db'")
        (HERE / f"{release}.db.xz").write_bytes(lzma.compress(Path("frozen.db").read_bytes()))
        (HERE / f"{release}.txt").write_text(
            "\n".join(sorted(interface.describe(run, release))) + "\n", encoding="utf-8"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        freeze(sys.argv[1])
