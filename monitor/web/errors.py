"""Every failure as a page that says what to do, and keeps what was typed."""

from __future__ import annotations

import logging
from collections.abc import Mapping

from flask import Blueprint, g, jsonify, render_template, request
from flask.typing import ResponseReturnValue
from flask_wtf.csrf import CSRFError
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from monitor.base.errors import MonitorError, UsageError
from monitor.runtime.recorded import BusyError

routes = Blueprint("errors", __name__)

log = logging.getLogger(__name__)

_NEVER_SHOWN = ("csrf_token", "password", "typed")
_TITLES = {400: "That cannot be done", 403: "That is not allowed", 404: "There is no such page"}


def typed() -> dict[str, str]:
    """The fields of the form that was sent. Those of another site's form are not offered to be sent again."""
    if request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
        return {}
    try:
        return {name: text for name, text in request.form.items() if name not in _NEVER_SHOWN}
    except RequestEntityTooLarge:
        return {}


def page(
    status: int, title: str, message: str, again: tuple[str, Mapping[str, str]] | None = None
) -> ResponseReturnValue:
    """`again` is the address and the fields of a form that may be sent once more; by default, this one."""
    if "figure" in request.args:
        return jsonify(error=message), status
    path, fields = again or (request.script_root + request.path, typed())
    if "action" not in fields or not g.get("known_host"):
        fields = {}
    return render_template("error.html", title=title, message=message, path=path, fields=fields), status


@routes.app_errorhandler(CSRFError)
def _stale(error: CSRFError) -> ResponseReturnValue:
    message = "Nothing was saved. The form came from an earlier session, or this browser keeps no cookies."
    return page(400, "That form was out of date", message)


@routes.app_errorhandler(RequestEntityTooLarge)
def _too_large(error: RequestEntityTooLarge) -> ResponseReturnValue:
    return page(413, "That is too much text", "Nothing was saved. Go back, and shorten it.")


@routes.app_errorhandler(HTTPException)
def _refused(error: HTTPException) -> ResponseReturnValue:
    status = error.code or 500
    if status == 500:  # Flask has logged it
        return page(status, "Something went wrong", "The log of `monitor serve` says what, and where.")
    return page(status, _TITLES.get(status, error.name), str(error.description))


@routes.app_errorhandler(BusyError)
def _busy(error: BusyError) -> ResponseReturnValue:
    return page(429, "The historian is busy", str(error))  # a chart asks again by itself


@routes.app_errorhandler(MonitorError)
def _explained(error: MonitorError) -> ResponseReturnValue:
    if isinstance(error, UsageError):
        return page(400, _TITLES[400], str(error))
    log.error("%s", error)
    message = str(error) if g.get("let_in") else "The log of `monitor serve` says why."
    return page(503, "The monitor cannot answer just now", message)
