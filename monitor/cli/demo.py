"""`monitor demo`."""

from __future__ import annotations

import shutil
import sys
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.common import JsonOption, print_json, print_table, say, tell

if TYPE_CHECKING:
    from monitor.demo.findings import Finding

_NEXT = (
    ("status", "the fleet at a glance"),
    ("history HX-101 --plot fouling.png", "one asset's estimates, and a picture"),
    ("ack SV-201", "acknowledge an alert"),
    ("inspect exports/reactor.csv", "how a file is understood"),
    ("scan", "after you change a limit in monitor.toml"),
)


def demo(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="A new or empty folder, or an earlier demo's.")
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
    with progress_bar("Replaying") as progress:
        result = replay(settings, progress=progress)
    if not result.ok:
        problems = [f"{name}: {why}" for name, why in result.failures.items()] + result.problems
        raise MonitorError("The demo did not finish.\n" + "\n".join(problems))
    found = findings(settings, plant, start)
    assert settings.report is not None
    report = settings.report.folder / INDEX
    if as_json:
        print_json({"assets": [asdict(finding) for finding in found], "report": str(report)})
        return
    say()
    print_table(["Asset", "The monitor says", "First alert", "Simulated truth"], map(_row, found))
    _say_what_next(folder)
    say(f"\nThe report, with the evidence for each line above:\n{report}")


def _day(moment: datetime | None) -> str:
    return f"{moment.day} {moment:%b}" if moment else "later"


def _row(finding: Finding) -> list[str]:
    truth, alert = finding.story, _day(finding.warned) if finding.warned else "none"
    if finding.fails:
        truth += f"\nfails {_day(finding.fails)}"
    if finding.fails and finding.warned:
        days = (finding.fails.date() - finding.warned.date()).days
        alert += f"\n{abs(days)} days {'ahead' if days >= 0 else 'after'}"
    return [finding.asset, _verdict(finding), alert, truth]


def _verdict(finding: Finding) -> str:
    from monitor.alerts.wording import is_full_travel
    from monitor.base.quantities import QUANTITIES

    if (outlook := finding.outlook) is None:
        return "blind: it cannot see this asset" if finding.condition == "blind" else finding.condition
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
    say(f'\nTry next, after cd "{folder}":' if " " in str(folder) else f"\nTry next, after cd {folder}:")
    width = max(len(command) for command, _ in _NEXT)
    for command, purpose in _NEXT:
        say(f"  {program} {command:{width}}  # {purpose}")
    say(f"For your own data, start with: {program} init FILE")
