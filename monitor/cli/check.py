"""`monitor check`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict
from itertools import chain
from typing import Annotated

import typer

from monitor.cli.common import DEFAULT_CONFIG, ConfigOption, JsonOption, flag, print_json, say

_STYLES = {"ok": None, "warning": "yellow", "problem": "red"}


def check(
    config: ConfigOption = DEFAULT_CONFIG,
    send_test_mail: Annotated[
        bool, flag("--send-test-mail", help="Also send a test mail to the recipients.")
    ] = False,
    send_test_post: Annotated[
        bool,
        flag("--send-test-post", help="Also post a test to the webhook, and call the heartbeat."),
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Validate the configuration, and try each source, tag, the database and the mail server."""
    from monitor.config.load import ConfigError, load
    from monitor.runtime.check import PAST_DATA, Finding
    from monitor.runtime.check import check as try_everything

    try:
        settings = load(config)
    except ConfigError as error:
        if not as_json:
            raise
        trials: Iterable[Finding] = [Finding(str(config), "problem", line) for line in error.problems]
        status = error.exit_code
    else:
        valid, status = Finding(str(config), "ok", "The configuration is valid."), 1
        tried = try_everything(settings, send_test_mail=send_test_mail, send_test_post=send_test_post)
        trials = chain([valid], tried)
    findings = []
    for finding in trials:
        findings.append(finding)
        if not as_json:  # at once, so that it is plain which trial is slow
            say(f"{finding.result:8}{finding.subject}: {finding.message}", _STYLES[finding.result])
    problems = sum(finding.result == "problem" for finding in findings)
    if as_json:
        print_json({"ok": not problems, "findings": [asdict(finding) for finding in findings]})
    elif problems:
        say(f"\n{problems} problem{'s' * (problems != 1)} to put right.")
    elif sum(finding.message.endswith(PAST_DATA) for finding in findings) == len(settings.assets) > 0:
        say("\nReady to replay. A scan would find all the data out of date.")
    else:
        say("\nReady to scan.")
    if problems:
        raise typer.Exit(status)
