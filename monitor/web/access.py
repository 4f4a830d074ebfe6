"""Who may see and who may act. Every route is closed unless it is named here as open."""

from __future__ import annotations

import hashlib
import json
import re
import socket
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv6Address, ip_address
from typing import cast
from urllib.parse import urlsplit

from flask import (
    Blueprint,
    Request,
    abort,
    current_app,
    g,
    redirect,
    render_template,
    request,
    session,
    url_for,
)
from flask.typing import ResponseReturnValue
from flask_login import LoginManager, UserMixin, current_user, login_user, logout_user

from monitor.base.errors import UsageError
from monitor.base.units import format_duration
from monitor.config.web import Web, is_loopback
from monitor.runtime.actions import LONGEST_NAME, system_user
from monitor.store import users
from monitor.store.users import Account
from monitor.web import accounts, errors
from monitor.web.site import current

routes = Blueprint("access", __name__)
logins = LoginManager()

_FILES = ("static", "files.style", "files.plotly")
_OPEN = ("access.sign_in", "access.sign_out")
_PROXIED = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP", "Via")


@dataclass
class Reader(UserMixin):  # type: ignore[misc]
    """Whoever is asking."""

    name: str
    may_act: bool
    session_id: str = ""  # empty unless they signed in with a password

    def get_id(self) -> str:
        """What the session holds."""
        return self.session_id


def reader() -> Reader:
    """That of a request which has been let in."""
    return cast(Reader, current_user)


def require_protection(web: Web, known: dict[str, Account]) -> None:
    """Refuse to serve other computers with no way to tell who is asking."""
    if not (web.private or web.user_header or any(account.password_hash for account in known.values())):
        raise UsageError(
            "Other computers could reach these pages, and nobody could be asked to sign in. "
            "Add an account with `monitor user NAME`, or set `web.trusted_proxy` and `web.user_header` "
            "for a proxy that names the user."
        )


def check_host() -> None:
    """Answer only to this site's names, so that no other site can have a browser read it under its own."""
    web, host = current().web, ""
    with suppress(ValueError):
        host = urlsplit("//" + request.headers.get("Host", "")).hostname or ""
    if is_loopback(host) or host in (web.host.lower(), web.public_host):
        return
    if web.private or not (host == socket.gethostname().lower() or _address(host)):
        abort(400, "This is not one of the monitor's addresses. If it should be, set `web.url` to it.")


def check_reader() -> ResponseReturnValue | None:
    """Send a stranger to sign in, and keep a viewer from acting."""
    if request.endpoint in (*_FILES, *_OPEN):
        return None
    if not current_user.is_authenticated:
        if not any(account.password_hash for account in _accounts().values()):
            abort(403, _closed_because())
        if request.method == "POST":
            typed = json.dumps([request.script_root + request.path, errors.typed()])
            return _sign_in_page("You were signed out. Sign in, and what you typed is kept.", 401, typed)
        return redirect(url_for("access.sign_in", next=request.script_root + request.full_path.rstrip("?")))
    if request.method == "POST" and not reader().may_act:
        abort(403, f"{reader().name} may look, but not act. Ask for the role of engineer (`monitor user`).")
    return None


def local(target: str | None) -> str:
    """A place to go next: the one given if it is on this site, or else the first page."""
    return target if target and re.fullmatch(r"/(?![/\\])[!-~]*", target) else url_for("overview.today")


@routes.route("/login", methods=["GET", "POST"])
def sign_in() -> ResponseReturnValue:
    """Ask for a name and a password."""
    if request.method != "POST":
        return redirect(local(request.args.get("next"))) if current_user.is_authenticated else _sign_in_page()
    name, typed = request.form.get("name", "").strip().lower()[:LONGEST_NAME], request.form.get("typed", "")
    throttle: accounts.Throttle = current_app.extensions["throttle"]
    if seconds := throttle.wait(name, _client()):
        message = f"There have been too many wrong tries. Try again in {format_duration(seconds)}."
        return *_sign_in_page(message, 429, typed), {"Retry-After": str(seconds)}
    if not (account := accounts.verified(_accounts(), name, request.form.get("password", ""))):
        return _sign_in_page("The name or the password is wrong.", 401, typed)
    throttle.forgive(name, _client())
    session.clear()
    g.pop("csrf_token", None)
    session.permanent = True
    login_user(_signed_in(account))
    with suppress(ValueError, TypeError):
        path, fields = json.loads(typed)
        again = local(path), dict(fields)
        return errors.page(200, "You are signed in", "What you typed has not been saved yet.", again)
    return redirect(local(request.args.get("next")), 303)


@routes.post("/logout")
def sign_out() -> ResponseReturnValue:
    """End the session."""
    logout_user()
    session.clear()
    return redirect(url_for("access.sign_in"), 303)


def _sign_in_page(message: str = "", status: int = 200, typed: str = "") -> tuple[str, int]:
    name = request.form.get("name", "")
    return render_template("login.html", message=message, typed=typed, name=name), status


def _accounts() -> dict[str, Account]:
    if "accounts" not in g:
        g.accounts = users.accounts(current().store)
    return cast(dict[str, Account], g.accounts)


def _signed_in(account: Account) -> Reader:
    """A new password changes the session's id, and so ends the old sessions."""
    seal = hashlib.sha256(str(account.password_hash).encode()).hexdigest()[:32]
    return Reader(account.name, account.role == "engineer", f"{seal}:{account.name}")


@logins.user_loader  # type: ignore[untyped-decorator]
def _from_session(session_id: str) -> Reader | None:
    account = _accounts().get(session_id.partition(":")[2])
    return found if account and (found := _signed_in(account)).session_id == session_id else None


@logins.request_loader  # type: ignore[untyped-decorator]
def _from_request(asked: Request) -> Reader | None:
    web = current().web
    if web.user_header and _from_proxy():
        with suppress(UsageError, UnicodeError):  # headers come as Latin-1, and proxies send UTF-8
            given = asked.headers.get(web.user_header, "").encode("latin-1").decode()
            account = _accounts().get(name := accounts.account_name(given))
            return Reader(name, bool(account and account.role == "engineer"))
    if web.private and not _accounts() and not any(header in asked.headers for header in _PROXIED):
        return Reader(system_user(), may_act=True)
    return None


def _closed_because() -> str:
    if current().web.user_header:
        return "The monitor was not told who you are. Open it through your site's sign-on."
    return "Nobody can sign in yet. To let others in, add an account with `monitor user NAME`."


def _address(text: str | None) -> str | None:
    """An IP address in its one spelling; None if the text is none."""
    try:
        address = ip_address(text or "")
    except ValueError:
        return None
    return str((isinstance(address, IPv6Address) and address.ipv4_mapped) or address)


def _from_proxy() -> bool:
    proxy = current().web.trusted_proxy
    return proxy is not None and _address(request.remote_addr) == _address(str(proxy))


def _client() -> str:
    """The reader's address. Of those that the proxy passes on, only the last is its own word."""
    return (_from_proxy() and _address(request.access_route[-1])) or request.remote_addr or ""
