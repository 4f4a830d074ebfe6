"""Serving the application with waitress."""

from __future__ import annotations

import gc
import logging
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import closing
from urllib.parse import urlsplit

from waitress.server import create_server

from monitor.base.errors import UsageError
from monitor.config.web import Web
from monitor.web.app import LARGEST_REQUEST, create_app
from monitor.web.site import Site

_THREADS = 12  # each has a connection to the database
# Seconds. A thread gives up Python's lock at each row, and would wait the usual 5 ms to get it back.
_SWITCH = 0.0002
_LARGEST_HEADERS = 65_536  # bytes; a sign-on's tickets and cookies can fill half of that


def serve(site: Site, announce: Callable[[str], None]) -> None:
    """Serve until Ctrl-C or SIGTERM. `announce` is given the address once it can be opened."""
    web = site.web
    with closing(site):
        app = create_app(site)
        with _listener(web) as listener:
            prefix = urlsplit(web.url or "").path.rstrip("/")
            server = create_server(
                app,
                sockets=[listener],
                threads=_THREADS,
                url_prefix=prefix,
                ident="Pole Monitor",
                max_request_header_size=_LARGEST_HEADERS,
                max_request_body_size=10 * LARGEST_REQUEST,  # up to here the application explains its refusal
                clear_untrusted_proxy_headers=False,  # `access` decides whom to believe
            )
            logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a short queue is no fault
            signal.signal(signal.SIGTERM, lambda *_: sys.exit())
            sys.setswitchinterval(_SWITCH)
            gc.freeze()  # or a collection would go over the libraries and the settings, and stall every page
            announce(web.url or f"http://{_name(web.host)}:{listener.getsockname()[1]}/")
            server.run()


def _listener(web: Web) -> socket.socket:
    try:
        return socket.create_server(
            (web.host, web.port), family=socket.AF_INET6 if ":" in web.host else socket.AF_INET
        )
    except OSError as error:
        reason = (error.strerror or str(error)).partition(" (")[0]
        raise UsageError(
            f"Cannot listen on {web.host}, port {web.port}: {reason}. "
            "If the monitor is not serving there already, choose another --port or --host."
        ) from None


def _name(host: str) -> str:
    if host in ("0.0.0.0", "::"):
        return socket.gethostname().lower()
    return f"[{host}]" if ":" in host else host
