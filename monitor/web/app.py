"""Putting the application together."""

from __future__ import annotations

import os
import secrets
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import jinja2
from flask import Flask, Response, g, request
from flask.typing import ResponseReturnValue
from flask_wtf import CSRFProtect

from monitor.base.errors import UsageError
from monitor.base.units import format_date, format_time
from monitor.config.web import Web
from monitor.report import journal, templating
from monitor.store import users
from monitor.web import access, acting, answers, asset, errors, files, incident, overview, planning
from monitor.web.accounts import Throttle
from monitor.web.site import Site, current

LARGEST_REQUEST = 100_000  # bytes: several times the longest note in any script
_SESSION = timedelta(days=7)  # since the last page was opened
_SHORTEST_SECRET = 32
_HEADERS = {
    # plotly writes its own style rules into the page. No script is inline, and nothing comes from outside.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",  # so that going back shows what has been done since
}


def create_app(site: Site) -> Flask:
    """The application. It is a UsageError if other computers could use it with no login."""
    web = site.web
    access.require_protection(web, users.accounts(site.store))
    app = Flask("monitor.web")
    app.config.update(
        SECRET_KEY=_secret(web),
        MAX_CONTENT_LENGTH=LARGEST_REQUEST,
        PERMANENT_SESSION_LIFETIME=_SESSION,
        SESSION_COOKIE_NAME=f"pole_monitor_{web.port}",  # browsers share cookies among a computer's ports
        SESSION_COOKIE_SAMESITE="Lax",
        SESSION_COOKIE_SECURE=bool(web.url and web.url.startswith("https:")),
        WTF_CSRF_TIME_LIMIT=None,  # a form lasts as long as its session
    )
    app.extensions.update(site=site, throttle=Throttle())
    app.jinja_options = templating.OPTIONS
    folders = [Path(__file__).with_name("templates"), templating.FOLDER]
    app.jinja_loader = jinja2.FileSystemLoader(folders, encoding="utf-8")
    templating.equip(app.jinja_env).globals.update(answers.TEMPLATE_GLOBALS, done=acting.just_done)
    app.jinja_env.filters.update(
        date=lambda moment: format_date(moment, site.settings.zone),
        time=lambda moment: format_time(moment, site.settings.zone),
        day=lambda day: f"{day.day} {day:%b %Y}",
        twice=lambda text: (text, text),  # as the value and the label of an option
        deed=lambda entry: journal.deed(entry, site.settings.zone),
    )
    access.logins.init_app(app, add_context_processor=False)
    app.before_request(_admit)
    CSRFProtect(app)
    app.context_processor(_context)
    app.after_request(_protect)
    for module in (errors, access, files, overview, incident, asset, planning, acting):
        app.register_blueprint(module.routes)
    return app


def _secret(web: Web) -> str:
    if web.secret_env is None:
        return secrets.token_hex()
    if len(secret := os.environ.get(web.secret_env, "")) < _SHORTEST_SECRET:
        raise UsageError(
            f"web.secret_env: set the environment variable {web.secret_env} to at least "
            f"{_SHORTEST_SECRET} random characters."
        )
    return secret


def _admit() -> ResponseReturnValue | None:
    access.check_host()
    g.known_host = True
    if (turned_away := access.check_reader()) is None and request.blueprint not in (None, "files", "access"):
        g.let_in = True
        current().follow_edits()
    return turned_away


def _context() -> dict[str, Any]:
    site, let_in = current(), g.get("let_in")
    reader = access.reader() if let_in else None
    return {"site": site, "zone": site.settings.zone, "reader": reader, "now": datetime.now(UTC)}


def _protect(response: Response) -> Response:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
    return response
