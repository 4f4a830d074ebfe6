"""Whatever interrupts a scan, the next one leaves the rows and the mail of an undisturbed one."""

import os
import random
import signal
import time
from collections import Counter
from contextlib import closing

import pytest
import sqlalchemy

from monitor.store.database import open_store
from monitor.store.lock import scan_lock
from tests.historian.relay import Relay
from tests.runtime.operations.site import ANN, BOB, NIGHTS
from tests.store.records import sql

EVERYWHERE = pytest.mark.parametrize("kind", ["sqlite", "postgresql", "mariadb"])
ON_SERVERS = pytest.mark.parametrize("kind", ["postgresql", "mariadb"])
KILLS = 50


def finish(nursery, site, night):
    ended = nursery.run(*site.scan(night))
    assert ended.returncode == 0, ended.output


@EVERYWHERE
def test_scans_killed_at_fifty_random_moments_lose_nothing(kind, nursery, new_site, undisturbed):
    chance, caught = random.Random(kind), Counter()
    while caught.total() < KILLS or min(caught["with new rows"], caught["with news waiting"]) < 3:
        assert caught.total() < 8 * KILLS, f"the kills seldom meet any work: {caught}"
        site, killed_in_delivery = new_site(kind), 0
        for night in NIGHTS:
            stored, reach = site.progress()[0], 0.3
            while True:  # each try may get further than the last, until one gets to its end
                moment = chance.uniform(0.001, reach * undisturbed.seconds[night])
                ended = nursery.run(*site.scan(night), die_after=moment)
                if ended.returncode != -signal.SIGPROF:
                    break
                before, reach = stored, reach * 1.15
                stored, waiting = site.progress()
                caught[
                    "with news waiting" if waiting else "with new rows" if stored > before else "other"
                ] += 1
                killed_in_delivery += bool(waiting)
            assert ended.returncode == 0, ended.output
        site.assert_like(undisturbed, repeats=killed_in_delivery)
        assert sql(site.url, "select * from scan_history where status = 'running'") == []


@EVERYWHERE
def test_only_a_mail_accepted_just_before_the_kill_is_repeated(kind, nursery, new_site, undisturbed):
    site, started = new_site(kind), []
    site.mail.on_data = lambda mail: os.kill(started[0], signal.SIGKILL) if BOB in mail.recipients else None
    started.append(nursery.start(*site.scan(NIGHTS[0])))
    assert nursery.wait(started[0]).returncode == -signal.SIGKILL
    site.mail.on_data = lambda mail: None
    for night in NIGHTS:
        finish(nursery, site, night)
    site.assert_like(undisturbed, repeats=1)
    assert (len(site.mail.to(ANN)), len(site.mail.to(BOB))) == (3, 3)
    statuses = [row["status"] for row in sql(site.url, "select status from scan_history order by scan")]
    assert statuses == ["interrupted", "done", "done"]


@ON_SERVERS
def test_a_connection_cut_in_mid_scan_loses_nothing(kind, nursery, new_site, undisturbed):
    chance, site, cuts = random.Random(kind), new_site(kind), 0
    address = sqlalchemy.make_url(site.url)
    with closing(Relay(address.host, address.port or {"postgresql": 5432, "mariadb": 3306}[kind])) as relay:
        site.configure(address.set(host="127.0.0.1", port=relay.port).render_as_string())
        for night in NIGHTS:
            allowed = 0
            while True:  # each cut comes later than the last, until the scan ends before it
                relay.cut_after = allowed = round(allowed * 1.25) + chance.randint(300, 900)
                ended = nursery.run(*site.scan(night))
                if relay.cut_after is not None:
                    break
                cuts += 1
                assert ended.returncode == 0 or "Error: The results database" in ended.output, ended.output
            assert ended.returncode == 0, ended.output
    assert cuts >= 10
    site.assert_like(undisturbed, repeats=2)


@pytest.mark.parametrize("kind", ["sqlite"])
def test_a_full_disk_loses_nothing(kind, nursery, new_site, undisturbed):
    site, refusals = new_site(kind), Counter()
    for night in NIGHTS:
        room = 2000  # bytes that any one file may hold
        while (ended := nursery.run(*site.scan(night), file_size=room)).returncode:
            assert ended.returncode == 1
            assert "Check the free space on its disk" in ended.output
            refusals[night] += 1
            room = round(room * 1.6)
    assert min(refusals[night] for night in NIGHTS) >= 5
    assert sql(site.url, "pragma integrity_check") == [{"integrity_check": "ok"}]
    site.assert_like(undisturbed, repeats=2)


@ON_SERVERS
def test_a_server_that_reports_a_full_disk_loses_nothing(kind, nursery, new_site, undisturbed):
    """A trigger gives the server's own error, in the transaction that queues an alert's news."""
    site, trigger = new_site(kind), "create trigger full_disk before insert on monitor_outbox for each row"
    open_store(site.url).close()
    if kind == "postgresql":
        body = "begin raise disk_full using message = 'No space left on device'; end"
        sql(site.url, f"create function full_disk() returns trigger language plpgsql as $$ {body} $$")
        sql(site.url, f"{trigger} execute function full_disk()")
    else:
        sql(
            site.url,
            f"{trigger} signal sqlstate 'HY000' set mysql_errno = 1114, message_text = 'table is full'",
        )
    ended = nursery.run(*site.scan(NIGHTS[0]))
    assert (ended.returncode, "Check the free space on its disk" in ended.output) == (1, True)
    assert sql(site.url, "select * from delivery_history") == []
    sql(site.url, "drop trigger full_disk" + " on monitor_outbox" * (kind == "postgresql"))
    for night in NIGHTS:
        finish(nursery, site, night)
    site.assert_like(undisturbed)


@EVERYWHERE
def test_racing_scans_do_each_piece_of_work_once(kind, nursery, new_site, undisturbed):
    site = new_site(kind)
    racers = [nursery.start(*site.scan(NIGHTS[0])) for _ in range(3)]  # they also race to make the tables
    assert [nursery.wait(racer).returncode for racer in racers] == [0, 0, 0]
    with open_store(site.url) as store, scan_lock(store):
        racers = [nursery.start(*site.scan(NIGHTS[1])) for _ in range(2)]
        deadline = time.monotonic() + 120
        while not all("Waiting for another scan" in nursery.output(racer) for racer in racers):
            assert time.monotonic() < deadline
            time.sleep(0.05)
    assert [nursery.wait(racer).returncode for racer in racers] == [0, 0]
    site.assert_like(undisturbed)
    scans = sql(site.url, "select estimates from scan_history order by scan")
    assert [scan["estimates"] > 0 for scan in scans] == [True, False, False, True, False]


@pytest.mark.parametrize("kind", ["sqlite"])
def test_with_the_mail_server_down_the_scan_exits_1_and_the_next_delivers(
    kind, nursery, new_site, undisturbed
):
    site = new_site(kind)
    site.mail.stop()
    ended = nursery.run(*site.scan(NIGHTS[0]))
    assert (ended.returncode, ended.output.count("could not be reached")) == (1, 1)
    assert "could not be reached" in sql(site.url, "select problems from scan_history")[0]["problems"]
    site.mail.start()
    finish(nursery, site, NIGHTS[1])
    site.assert_like(undisturbed)
