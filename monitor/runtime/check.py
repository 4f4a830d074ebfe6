"""Trying everything that a scan needs, without changing anything."""

from __future__ import annotations

import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from operator import attrgetter
from urllib.parse import urlsplit

from monitor.alerts import broken
from monitor.base.errors import MonitorError, SourceError, UnknownTagError
from monitor.base.units import DAY, format_relative, format_time, from_ns
from monitor.config.asset import Asset
from monitor.config.base import secret
from monitor.config.notify import Heartbeat, Webhook
from monitor.config.settings import Settings
from monitor.historian.base import Source
from monitor.historian.servers.source import ServerSource
from monitor.historian.sources import open_source
from monitor.notify.posts import format_needed_by
from monitor.notify.smtp import probe
from monitor.notify.webhook import ping, post
from monitor.runtime.doubts import broken_tags, doubt_about
from monitor.runtime.guard import HungError, guarded
from monitor.step.state import AssetState
from monitor.store import assets
from monitor.store.connection import Store, schema_version
from monitor.store.database import probe_store
from monitor.store.tables import SCHEMA_VERSION

PAST_DATA = "For past data, use `monitor replay`."


@dataclass(frozen=True)
class Finding:
    """The result of one trial: `ok`, a `warning`, or a `problem` that would fail a scan."""

    subject: str
    result: str
    message: str


def check(
    settings: Settings, *, send_test_mail: bool = False, send_test_post: bool = False
) -> Iterator[Finding]:
    """Try the database, each source and tag, and the ways of telling people."""
    yield _tried("database", lambda: f"It {probe_store(settings.database, settings.database_password_env)}.")
    if not settings.assets:
        yield Finding("assets", "problem", "There is none. Add an [assets.NAME] table with its two tags.")
    yield from _lone_groups(settings)
    for name in settings.sources:
        yield from _source(settings, name)
    if settings.email:
        yield _tried("email", partial(_mail, settings, send_test_mail))
    elif send_test_mail:
        yield Finding("email", "problem", "There is no server to send with. Add an [email] table.")
    else:
        yield Finding("email", "warning", "No [email] table, so alerts are only stored and printed.")
    if settings.webhook:
        yield _webhook(settings.webhook, send_test_post)
    if settings.heartbeat:
        yield _tried("heartbeat", partial(_heartbeat, settings.heartbeat, send_test_post))
    if send_test_post and not (settings.webhook or settings.heartbeat):
        yield Finding("webhook", "problem", "There is nothing to post to. Add a [webhook] table.")


def _lone_groups(settings: Settings) -> Iterator[Finding]:
    for key, loss in (("forecast.group", "learns from"), ("sisters", "is compared with")):
        groups = {name: attrgetter(key)(asset) for name, asset in settings.assets.items()}
        sizes = Counter(groups.values())
        for name, group in groups.items():
            if group and sizes[group] == 1:
                text = f"No other asset has {key} = '{group}', so it {loss} none. Check the spelling."
                yield Finding(name, "warning", text)


def _tried(subject: str, trial: Callable[[], str]) -> Finding:
    try:
        return Finding(subject, "ok", trial())
    except MonitorError as error:
        return Finding(subject, "problem", str(error))


def _mail(settings: Settings, send: bool) -> str:
    assert settings.email is not None
    probe(settings.email, send)
    if send:
        return f"Sent a test mail to {', '.join(settings.email.to)}."
    return f"{settings.email.host} answers. --send-test-mail proves the whole path."


def _webhook(webhook: Webhook, send: bool) -> Finding:
    try:
        host = str(urlsplit(webhook.address()).hostname)
        if webhook.token_env:
            secret(webhook.token_env)
        if send:
            post(webhook, [], uuid.uuid4().hex)
    except MonitorError as error:
        return Finding("webhook", "problem", str(error))
    if (needed := format_needed_by(host)) not in (None, webhook.format):
        return Finding("webhook", "warning", f'To post to a chat at {host}, set format = "{needed}".')
    if send:
        return Finding("webhook", "ok", f"{host} accepted a test post. See that it has arrived.")
    return Finding("webhook", "ok", "Its address is set. --send-test-post proves the whole path.")


def _heartbeat(heartbeat: Heartbeat, send: bool) -> str:
    if send:
        ping(heartbeat, ok=True)
        return "The watchdog took the call, and counts it as a scan."
    heartbeat.address()
    return "Its address is set. --send-test-post calls it, which counts as a scan."


def _source(settings: Settings, name: str) -> Iterator[Finding]:
    users = {key: asset for key, asset in settings.assets.items() if asset.source == name}
    if not users:
        yield Finding(f"source {name}", "warning", "No asset uses it, so it was not tried.")
        return
    try:
        with ExitStack() as cleanup:
            source = open_source(settings.sources[name], settings.zone)
            cleanup.callback(source.close)
            for key, asset in users.items():
                trial = partial(_asset, settings, source, key, asset)
                try:
                    yield from guarded(trial, name, settings.asset_timeout)
                except HungError:
                    cleanup.pop_all()
                    raise
    except MonitorError as error:
        yield Finding(f"source {name}", "problem", str(error))


def _saved(settings: Settings, name: str) -> AssetState | None:
    """The asset's state, if the database can be read as it is. Its own trial says why not."""
    with suppress(MonitorError), Store(settings.database, settings.database_password_env) as store:
        if (not store.file or store.file.exists()) and schema_version(store) == SCHEMA_VERSION:
            return assets.load(store, name).state
    return None


def _asset(settings: Settings, source: Source, name: str, asset: Asset) -> list[Finding]:
    subject, start = f"asset {name}", asset.first_time(settings.zone)
    if isinstance(source, ServerSource):
        source.start = start
    findings, ends = [], {}
    for tag in asset.tags:
        try:
            ends[tag] = source.last_time([tag])
        except UnknownTagError as error:
            findings.append(Finding(subject, "problem", str(error)))
    empty = [tag for tag, end in ends.items() if end is None]
    findings += [Finding(subject, "problem", f"The tag '{t}' has no values. Is it archived?") for t in empty]
    if findings:
        return findings
    end = max(ends[tag] or 0 for tag in asset.read_for(asset.output))
    try:
        doubt, faults = (
            doubt_about(source, asset, end),
            broken_tags(source, asset, _saved(settings, name), start, end),
        )
    except SourceError as error:
        return [Finding(subject, "problem", str(error))]
    last, now = from_ns(end), datetime.now(UTC)
    summary = f"All {len(ends)} tags found, with data up to {format_time(last, settings.zone)}"
    if start is not None and start > end:
        begins = format_time(from_ns(start), settings.zone)
        return [Finding(subject, "warning", f"{summary}, but all before `start`, {begins}, is ignored.")]
    if faults and not doubt:
        return [Finding(subject, "warning", f"{summary}. {broken.finding(faults)} {broken.remedy(faults)}")]
    if doubt:
        return [Finding(subject, "warning", f"{summary}, but {doubt}")]
    if (now - last).total_seconds() > 2 * DAY + asset.delay:
        message = f"{summary} ({format_relative(last, now)}). {PAST_DATA}"
        return [Finding(subject, "warning", message)]
    return [Finding(subject, "ok", f"{summary}.")]
