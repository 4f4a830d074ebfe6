import json
import re
from pathlib import Path, PureWindowsPath

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from monitor.alerts.alert import Notice
from monitor.base.errors import MonitorError, UsageError
from monitor.forecast.records import Repair
from monitor.report import files, site
from monitor.report.files import page_path
from monitor.report.site import write_report
from monitor.store import actions, assets, scans
from monitor.store.database import open_store
from tests.report.site import NOW, alert, commit, configure, day, outcome, outlook, steady
from tests.store.records import step


@pytest.fixture
def settings(tmp_path):
    return configure(tmp_path, {"A": "", "B": ""})


@pytest.fixture
def store(settings):
    with open_store(settings.database) as opened:
        assets.register(opened, ["A", "B"])
        commit(opened, "A", outcome("predicted", alerts=[alert()]))
        commit(opened, "B", outcome("healthy"))
        yield opened


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "report"


def read(path):
    return path.read_text(encoding="utf-8")


@given(st.text())
@example("CON")
@example("nul.txt")
@example("../../x")
@example("a:b*c? ")
@example("x" * 500)
def test_any_name_gives_a_short_file_name_that_windows_and_urls_accept(name):
    path = page_path(name)
    assert re.fullmatch(r"assets/[a-z0-9][a-z0-9-]{13,52}\.html", path)
    assert PureWindowsPath(path).stem.upper() not in ("CON", "NUL")


def test_names_that_differ_only_in_case_or_punctuation_get_different_files():
    names = ["HX-1", "hx-1", "HX 1", "HX/1", "HX-1.", "冷却", "加热"]
    assert len({page_path(name).casefold() for name in names}) == len(names)


def test_a_failed_write_leaves_the_old_file_whole_and_no_litter(tmp_path, monkeypatch):
    (tmp_path / "page").write_bytes(b"old")
    write = Path.write_bytes

    def fill_the_disk(path, content):
        write(path, content[:1])
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        files.replace(tmp_path / "page", b"new")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"page": b"old"}


def test_a_page_that_a_reader_holds_open_waits_for_the_next_report(
    store, settings, folder, monkeypatch, caplog
):
    write_report(store, settings, folder)
    commit(store, "A", outcome("healthy"))
    held, move = {folder / page_path("A"), folder / "index.html"}, Path.replace

    def as_on_windows(draft, path):
        if path in held:
            raise PermissionError(13, "Access is denied")
        return move(draft, path)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr(files, "_RETRIES", (0.0,))
    write_report(store, settings, folder)
    assert caplog.text.count("is open in another program") == 2
    assert not list(folder.rglob("*.tmp"))
    assert "badge healthy" not in read(folder / page_path("A"))
    held.clear()
    assert "All 2 assets are healthy" in read(write_report(store, settings, folder))
    assert "badge healthy" in read(folder / page_path("A"))


def test_the_command_prints_the_path_of_the_fleet_page(monitor, store, tmp_path):
    config = tmp_path / "monitor.toml"
    done = monitor("report", "--config", config)
    assert (done.returncode, done.stdout.strip()) == (0, str(tmp_path / "report" / "index.html"))
    done = monitor("report", "--config", config, "--folder", tmp_path / "a" / "b", "--json")
    assert "1 of 2 assets needs attention" in read(Path(json.loads(done.stdout)["path"]))
    assert (tmp_path / "a" / "b" / page_path("A")).is_file()


def test_before_any_scan_the_command_says_so_and_writes_nothing(monitor, settings, tmp_path):
    done = monitor("report", "--config", tmp_path / "monitor.toml")
    assert done.returncode == 2
    assert "scan" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["monitor.toml"]


def test_a_folder_that_cannot_be_written_is_explained(store, settings, folder):
    folder.write_text("a file", encoding="utf-8")
    with pytest.raises(MonitorError, match=r"Cannot write the report to .*report"):
        write_report(store, settings, folder)


def test_somebody_elses_index_page_is_left_alone(store, settings, folder):
    folder.mkdir()
    (folder / "index.html").write_text("The intranet", encoding="utf-8")
    with pytest.raises(UsageError, match="Choose another folder"):
        write_report(store, settings, folder)
    assert read(folder / "index.html") == "The intranet"


def test_the_page_of_a_removed_asset_goes_and_other_files_stay(store, settings, folder, tmp_path):
    write_report(store, settings, folder)
    (folder / "assets" / "notes.html").write_text("mine", encoding="utf-8")
    index = write_report(store, configure(tmp_path, {"A": ""}), folder)
    assert set(folder.glob("assets/*.html")) == {folder / page_path("A"), folder / "assets" / "notes.html"}
    assert page_path("B") not in read(index)


def test_only_pages_whose_inputs_changed_are_written_again(store, settings, folder, tmp_path, monkeypatch):
    first = read(write_report(store, settings, folder))
    written, write = [], site._write_page
    monkeypatch.setattr(site, "_write_page", lambda *given: written.append(given[-1]) or write(*given))

    def rewritten(settings=settings):
        written.clear()
        write_report(store, settings, folder)
        return written

    assert rewritten() == []
    assert read(folder / "index.html") == first
    actions.mark(store, "A", [alert()], acknowledged_at=NOW)
    assert rewritten() == ["A"]
    assert "Acknowledged 19 Feb 2025" in read(folder / "index.html")
    actions.record_repair(store, "B", Repair(day(-1)))
    assert rewritten() == ["B"]
    commit(store, "A", outcome("healthy"))
    assert rewritten() == ["A"]
    (folder / page_path("B")).unlink()
    assert rewritten() == ["B"]
    (folder / "assets" / "pages.json").write_text("{", encoding="utf-8")
    assert rewritten() == ["A", "B"]
    assert rewritten(configure(tmp_path, {"A": "", "B": 'description = "Pump"'})) == ["B"]


def test_one_page_that_fails_costs_no_other_and_is_tried_again(store, settings, folder, monkeypatch):
    from monitor.report import asset_page

    make = asset_page.asset_page
    with monkeypatch.context() as patch:
        patch.setattr(
            asset_page, "asset_page", lambda *given: make(*given) if given[0].name == "B" else 1 / 0
        )
        with pytest.raises(MonitorError, match="lacks the page of A"):
            write_report(store, settings, folder)
    assert 'data-condition="predicted"' in read(folder / "index.html")
    assert "could not be made" in read(folder / page_path("A"))
    assert "Data quality" in read(folder / page_path("B"))
    write_report(store, settings, folder)
    assert "Data quality" in read(folder / page_path("A"))


def test_an_unfinished_scan_and_undelivered_mail_are_shown(store, settings, folder):
    assert "No scan has run yet" in read(write_report(store, settings, folder))
    scans.begin_scan(store, "scan", NOW)
    step(store, "A", notices=(Notice("reminder", NOW, alert()),), recipients=["a@example.com"])
    html = read(write_report(store, settings, folder))
    assert "The last scan has not finished." in html
    assert "1 notice has not been delivered." in html


@pytest.mark.slow
def test_workers_write_the_same_pages(store, settings, folder, tmp_path, monkeypatch):
    commit(store, "A", outcome("predicted", outlook()))
    write_report(store, settings, folder)
    monkeypatch.setattr(site, "_WORTH_WORKERS", 2)
    monkeypatch.setattr(site, "_CHUNK", 1)
    monkeypatch.setattr("monitor.report.asset_page.asset_page", None)  # only another process can succeed
    write_report(
        store, configure(tmp_path, {"A": "", "B": ""}, "parallel.workers = 2"), tmp_path / "parallel"
    )
    for path in ("index.html", page_path("A"), page_path("B")):
        assert read(tmp_path / "parallel" / path) == read(folder / path)


def test_the_report_can_be_made_from_each_kind_of_database(database_url, tmp_path, folder, caplog):
    settings = configure(tmp_path, {"A": 'batch.tag = "B"'}, f"database = {json.dumps(database_url)}")
    with open_store(settings.database) as store:
        assets.register(store, ["A"])
        commit(store, "A", outcome("healthy", steady(phase="fill"), outlook(phase="heat")))
        assert "6 Mar to 27 Mar 2025" in read(write_report(store, settings, folder))
    assert read(folder / page_path("A")).count("<img ") == 7


def test_a_fault_that_rests_on_no_limit_is_not_shown_or_scored_as_a_crossing(store, settings, folder):
    misfit = alert("exceeded", quantity="fit", side="", message="It no longer fits.")
    commit(store, "B", outcome("exceeded", outlook(), alerts=[misfit], reason=misfit.message))
    index = read(write_report(store, settings, folder))
    (line,) = re.findall(r'<tr data-condition="exceeded".*?</tr>', index, re.S)
    assert misfit.message in line
    assert "Time constant" not in line
    assert "Crossings warned of" not in index
    assert "<b>Fault.</b> It no longer fits." in read(folder / page_path("B"))
