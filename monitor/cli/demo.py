"""`monitor demo`."""

from __future__ import annotations

import shutil
import sys
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import ranking
from monitor.cli.common import JsonOption, print_json, print_table, say, tell

if TYPE_CHECKING:
    from monitor.demo.findings import Finding

_NEXT = (
    ("status", "List the incidents, the most urgent first"),
    ("status FIC-802", "See one asset's condition, its cause and what to do"),
    ("history HX-101 --plot fouling.png", "Plot an asset's wear"),
    ("scan", "Scan again, after you change a limit in monitor.toml"),
)


def demo(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="A new or empty folder, or an earlier demo's.")
    ] = Path("demo-site"),
    as_json: JsonOption = False,
) -> None:
    """Simulate a small plant, monitor it night by night, and leave a working site to explore."""
    from monitor.base.errors import MonitorError
    from monitor.cli.progress import progress_bar
    from monitor.config.load import load
    from monitor.demo.findings import findings
    from monitor.demo.plant import DAYS, simulate
    from monitor.demo.site import start_of_data, write_site
    from monitor.report.files import INDEX
    from monitor.runtime.scan import replay

    plant, start = simulate(), start_of_data(datetime.now(UTC))
    config = write_site(folder, plant, start)
    tell(f"Simulated {len(plant)} assets over {DAYS} days, as historian exports in {folder / 'exports'}.")
    tell("Scanning them as of each night, without looking ahead.")
    tell("The first run also compiles the estimators, for a minute or so before the first night is done.")
    settings = load(config)
    with progress_bar("Replaying", in_logs=True) as progress:
        result = replay(settings, progress=progress)
    if not result.ok:
        problems = [f"{name}: {why}" for name, why in result.failures.items()] + result.problems
        raise MonitorError("The demo did not finish.\n" + "\n".join(problems))
    found, ranked = findings(settings, plant, start)
    assert settings.report is not None
    report = settings.report.folder / INDEX
    if as_json:
        listed = [*map(ranking.as_data, ranked)]
        print_json({"assets": [*map(asdict, found)], "incidents": listed, "report": str(report)})
        return
    say()
    print_table(["Asset", "The monitor says", "Incident", "First alert", "Simulated truth"], map(_row, found))
    for incident in (incident for incident in ranked if len(incident.assets) > 1):
        say(f"\nThe alerts of {len(incident.assets)} assets have one cause, and so are one piece of work.")
        ranking.show_one(incident, settings.zone, brief=True)
    say(f"\nThe report, with the evidence for each line above:\n{report}")
    _say_what_next(folder)


def _day(moment: datetime | None) -> str:
    return f"{moment.day} {moment:%b}" if moment else "later"


def _row(finding: Finding) -> list[str]:
    from monitor.base.units import format_count

    truth, alert = finding.story, _day(finding.warned) if finding.warned else "none"
    if moment := finding.fails or finding.begins:
        truth += f"\n{'fails' if finding.fails else 'from'} {_day(moment)}"
    if moment and finding.warned:
        days = (moment.date() - finding.warned.date()).days
        alert += f"\n{format_count(abs(days), 'day')} {'ahead' if days >= 0 else 'after'}"
    return [finding.asset, _verdict(finding), str(finding.incident or "-"), alert, truth]


def _verdict(finding: Finding) -> str:
    from monitor.alerts.wording import is_full_travel
    from monitor.base.quantities import QUANTITIES

    if (outlook := finding.outlook) is None or finding.condition not in ("predicted", "exceeded"):
        return finding.condition + f": {finding.at_risk}" * bool(finding.at_risk)
    what = QUANTITIES[outlook.quantity].label + f" in phase {outlook.phase}" * bool(outlook.phase)
    if finding.condition == "exceeded":
        return f"{what} is past its limit"
    when = f"{_day(outlook.crossing)} ({_day(outlook.crossing_earliest)} to {_day(outlook.crossing_latest)})"
    if is_full_travel(outlook):
        return f"valve fully open\nabout {when}"
    left = "" if outlook.batches_left is None else f"\nin about {outlook.batches_left:.0f} batches"
    return f"{what}\ncrosses {when}{left}"


def _say_what_next(folder: Path) -> None:
    program = "monitor"
    if shutil.which(program) is None:  # as after `make demo`, whose environment is not active
        program = shutil.which(program, path=Path(sys.executable).parent) or f"{sys.executable} -m monitor"
        program = f'"{program}"' if " " in program and Path(program).exists() else program
    # Each command has a line to itself, with no comment: cmd.exe would take one for arguments.
    say(f"\nFor your own data, start with:\n  {program} init FILE")
    say(
        "To explore this plant, go to its folder:\n  cd "
        + (f'"{folder}"' if " " in str(folder) else str(folder))
    )
    for command, purpose in _NEXT:
        say(f"{purpose}:\n  {program} {command}")
    say(f"Open it all in a browser, at the address that this prints:\n  {program} serve")
