"""`monitor excite`."""

from __future__ import annotations

import math
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.base.errors import UsageError
from monitor.cli.common import (
    DEFAULT_CONFIG,
    AssetArgument,
    ConfigOption,
    JsonOption,
    duration_option,
    print_csv,
    print_json,
    tell,
    time_option,
)

if TYPE_CHECKING:
    from monitor.config.settings import Settings
    from monitor.identify.excite import Knowledge, Proposal


def excite(
    asset: AssetArgument,
    max_amplitude: Annotated[
        float | None,
        typer.Option(
            "--max-amplitude",
            metavar="VALUE",
            help="The most that the input (or the setpoint, if the asset has one) may move either way.",
        ),
    ] = None,
    time_constant: Annotated[
        str | None,
        typer.Option(
            "--time-constant",
            metavar="DURATION",
            help="A guess, such as 15min. Default: the stored estimate.",
        ),
    ] = None,
    target: Annotated[
        float, typer.Option("--target", metavar="PERCENT", help="The standard error to aim for.")
    ] = 1.0,
    start: Annotated[
        str | None, typer.Option("--start", metavar="TIME", help="When the test begins; adds clock times.")
    ] = None,
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonOption = False,
) -> None:
    """Propose a test (a PRBS) for an asset that moves too little, as CSV. Nothing is sent to the plant."""
    from monitor.config.load import load
    from monitor.identify.excite import propose

    settings = load(config)
    chosen = settings.asset(asset)
    tag = chosen.setpoint or chosen.input
    if tag is None or not chosen.has_dynamics:
        raise UsageError(f"The dynamics of {asset} are not tracked, so a test would add nothing.")
    if chosen.batch:
        raise UsageError(
            f"{asset} is a batch asset. Add steps to its recipe; this test is for steady running."
        )
    if max_amplitude is None or not 0 < max_amplitude < math.inf:
        raise UsageError(f"Give --max-amplitude, above zero: the most that {tag} may safely move either way.")
    if not 0.001 <= target <= 50:
        raise UsageError("--target is a standard error in percent, from 0.001 to 50.")
    begin = time_option("--start", start, settings.zone)
    known = _known(settings, asset, duration_option("--time-constant", time_constant))
    test = propose(known, max_amplitude, target / 100)
    moves = _moves(test, begin, settings)
    if as_json:
        figures = {name: value for name, value in vars(test).items() if name not in ("times", "changes")}
        print_json({"asset": asset, "tag": tag, **figures, "duration": test.duration, "moves": moves})
        return
    print_csv(list(moves[0]), (list(move.values()) for move in moves))
    tell(_explain(tag, known, test, target / 100))


def _known(settings: Settings, name: str, guess: float | None) -> Knowledge:
    from monitor.base.units import SECOND
    from monitor.identify.excite import knowledge
    from monitor.store import assets, queries
    from monitor.store.database import open_store

    asset = settings.asset(name)
    reliable = latest = None
    sample_time = asset.sample_time
    try:
        store = open_store(settings.database, settings.database_password_env, create=False)
    except UsageError:
        if guess is None:
            raise UsageError(_no_estimate(name)) from None
    else:
        with store:
            state = assets.load(store, name).state
            if state and state.identity == asset.identity and (grid := state.cursor["grid"]):
                sample_time = grid["step"] / SECOND
                reliable = next(reversed(queries.reliable_estimates(store, name, most=2)), None)
                latest = next(iter(queries.estimates(store, name, last=1)), None)
    if known := knowledge(reliable, latest, guess, sample_time, by_setpoint=asset.setpoint is not None):
        return known
    raise UsageError(_no_estimate(name))


def _no_estimate(name: str) -> str:
    return (
        f"No time constant is known for {name}. Guess how long its output takes to cover two thirds of a "
        "step, and give that as --time-constant, such as 15min."
    )


def _moves(test: Proposal, begin: datetime | None, settings: Settings) -> list[dict[str, Any]]:
    moves = []
    for seconds, change in zip(test.times.tolist(), test.changes.tolist(), strict=True):
        clock = (
            {"time": (begin + timedelta(seconds=seconds)).astimezone(settings.zone).isoformat()}
            if begin
            else {}
        )
        moves.append({**clock, "seconds": round(seconds, 9), "offset": change})
    return moves


def _explain(tag: str, known: Knowledge, test: Proposal, target: float) -> str:
    from monitor.base.units import format_duration, format_number

    def percent(share: float) -> str:
        return f"{format_number(100 * share, 2)}%"

    lines = [
        f"Hold {tag} at its value before the test plus the offset of each row: ±{test.amplitude:g}, "
        f"{len(test.times)} moves at least {format_duration(test.clock)} apart, "
        f"{format_duration(test.duration)} in all."
    ]
    if test.wanted is None or test.precision is None:
        lines.append("The gain and noise are not known yet, so the test uses the largest amplitude allowed.")
    elif known.uncertainty and known.uncertainty <= target:
        lines.append(f"The standard error is {percent(known.uncertainty)} already, so no test is needed now.")
    else:
        now = f"from {percent(known.uncertainty)} " if known.uncertainty else ""
        lines.append(f"At best it brings the standard error {now}to {percent(test.precision)}.")
    if test.wanted and test.wanted > test.amplitude:
        longer = f", so the sequence runs {test.periods} times" * (test.periods > 1)
        lines.append(f"An amplitude of {test.wanted:g} would be better than --max-amplitude allows{longer}.")
    lines.append("This is a proposal for the operator. Nothing has been sent to the plant.")
    return "\n".join(lines)
