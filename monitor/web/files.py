"""The style sheet that the static report shares, and the charts' library."""

from __future__ import annotations

import gzip
from functools import cache
from importlib.metadata import version

from flask import Blueprint, Response, current_app, request

routes = Blueprint("files", __name__)

PLOTLY_VERSION = version("plotly")
_A_YEAR = 365 * 86_400


@routes.get("/style.css")
def style() -> Response:
    """The report's rules, and then those that only the application needs."""
    sheet = Response(current_app.jinja_env.get_template("web.css").render(), mimetype="text/css")
    sheet.cache_control.no_cache = True
    sheet.add_etag()
    sheet.make_conditional(request)
    return sheet


@routes.get(f"/plotly-{PLOTLY_VERSION}.js")
def plotly() -> Response:
    """As the Python package ships it. Its address changes with its version, so browsers may keep it."""
    headers = {"Cache-Control": f"public, max-age={_A_YEAR}, immutable", "Vary": "Accept-Encoding"}
    if not request.accept_encodings["gzip"]:
        return Response(gzip.decompress(_plotly()), headers=headers, mimetype="text/javascript")
    return Response(_plotly(), headers={**headers, "Content-Encoding": "gzip"}, mimetype="text/javascript")


@cache
def _plotly() -> bytes:
    from plotly.offline import get_plotlyjs

    return gzip.compress(get_plotlyjs().encode(), 5)
