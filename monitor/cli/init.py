"""`monitor init`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from monitor.base.errors import UsageError
from monitor.cli.common import DEFAULT_CONFIG, JsonOption, flag
from monitor.cli.inspect import SampleTimeOption, SetOption, SheetOption, file_keys


def init(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="FILE", help="A CSV, text, Excel or Parquet export; or a folder or pattern."),
    ] = None,
    source: Annotated[
        str | None,
        typer.Option(
            "--source",
            metavar="NAME",
            help="In place of FILE: add assets for this source of the configuration.",
        ),
    ] = None,
    patterns: Annotated[
        list[str] | None,
        typer.Option("--tags", metavar="PATTERN", help='Look only at these tags: "U2.*". Repeatable.'),
    ] = None,
    input_tag: Annotated[
        str | None,
        typer.Option("--input", metavar="TAG", help="The input of one asset, in place of pairing."),
    ] = None,
    output_tag: Annotated[str | None, typer.Option("--output", metavar="TAG", help="Its output.")] = None,
    timezone: Annotated[
        str | None,
        typer.Option("--timezone", metavar="ZONE", help="The plant's zone, such as Europe/Berlin."),
    ] = None,
    sheet: SheetOption = None,
    sample_time: SampleTimeOption = None,
    settings: SetOption = None,
    config: Annotated[
        Path, typer.Option("--config", metavar="FILE", help="The file to write.")
    ] = DEFAULT_CONFIG,
    force: Annotated[bool, flag("--force", help="Replace the file if it exists.")] = False,
    explain: Annotated[
        bool, flag("--explain", help="Give the evidence for each guess, and for each tag left out.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Find the loops and machines in an export or a historian, and write them into a configuration."""
    from monitor.cli import setting_up

    if (input_tag is None) != (output_tag is None) or (input_tag and input_tag == output_tag):
        raise UsageError("--input and --output go together, and name two different tags.")
    pair = (input_tag, output_tag) if input_tag is not None and output_tag is not None else None
    request = setting_up.Request(config, patterns or [], pair, as_json, explain)
    keys = file_keys(settings, sheet=sheet, sample_time=sample_time)
    if source is not None and file is None:
        if keys or timezone or force:
            raise UsageError(
                f"With --source, assets are added to {config}, and the source is read as that file says. "
                "Leave out --timezone, --sheet, --sample-time, --set and --force."
            )
        setting_up.from_source(request, source)
        return
    if file is None or source is not None:
        raise UsageError(
            "Name either an export (monitor init export.csv) or a source of the configuration "
            '(monitor init --source plant --tags "U2.*").'
        )
    if config.exists() and not force:
        raise UsageError(
            f"{config} exists already. Name another file with --config, or replace it with --force."
        )
    if config.exists() and file.exists() and config.samefile(file):
        raise UsageError(f"--config names the export itself, {file}. Name another file.")
    setting_up.from_file(request, file, timezone, keys)
