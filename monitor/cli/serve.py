"""`monitor serve` and `monitor user`."""

from __future__ import annotations

import sys
from dataclasses import replace
from enum import StrEnum
from typing import Annotated

import typer

from monitor.base.errors import UsageError, suggestion
from monitor.cli.common import (
    DEFAULT_CONFIG,
    ConfigOption,
    DatabaseOption,
    JsonOption,
    flag,
    print_json,
    print_table,
    say,
    tell,
)


class Role(StrEnum):
    """What an account may do."""

    viewer = "viewer"
    engineer = "engineer"


def serve(
    host: Annotated[
        str | None,
        typer.Option(
            "--host", metavar="ADDRESS", help="Where to listen; 0.0.0.0 is everywhere. Default: 127.0.0.1."
        ),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option("--port", metavar="PORT", min=0, max=65535, help="Default: 8350. 0 takes a free one."),
    ] = None,
    config: ConfigOption = DEFAULT_CONFIG,
    database: DatabaseOption = None,
) -> None:
    """Serve the web application: today's incidents, the trends, the work list and the record."""
    from monitor.config.load import load
    from monitor.store.database import open_store
    from monitor.web import server
    from monitor.web.site import Site

    settings = load(config, database=database)
    if host is not None and not host.strip():
        raise UsageError("--host: give an address, such as 127.0.0.1.")
    given = {name: value for name, value in (("host", host), ("port", port)) if value is not None}
    settings = settings.model_copy(update={"web": settings.web.model_copy(update=given)})
    open_store(settings.database, settings.database_password_env).close()

    def announce(address: str) -> None:
        say(f"Open {address}")
        if not settings.web.private and not address.startswith("https:"):
            tell("Over plain HTTP, others on the network could read passwords. See docs/reference/web.md.")
        tell("Ctrl-C stops it. It does not scan: `monitor run` does.")

    server.serve(Site(config, settings), announce)


def user(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="Default: list the accounts.")] = None,
    role: Annotated[
        Role | None, typer.Option("--role", help="A viewer only looks. A new account is an engineer's.")
    ] = None,
    password: Annotated[
        bool | None,
        flag(
            "--password/--no-password",
            help="Set a new password, typed or piped in; or none, for someone whom a proxy signs in.",
        ),
    ] = None,
    remove: Annotated[bool, flag("--remove", help="Delete the account.")] = False,
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonOption = False,
) -> None:
    """Add, change, remove or list the accounts of the web application."""
    from monitor.config.load import load
    from monitor.store import users
    from monitor.store.database import open_store
    from monitor.web.accounts import account_name, hashed

    changes = role is not None or password is not None
    if (name is None and (changes or remove)) or (remove and changes):
        raise UsageError("Give a NAME, with either --remove or what to change.")
    settings = load(config)
    with open_store(settings.database, settings.database_password_env) as store:
        known = users.accounts(store)
        if name is not None and remove:
            if (name := account_name(name)) not in known:
                raise UsageError(f"There is no account '{name}'. {suggestion(name, known)}")
            users.remove(store, name)
            tell(f"Removed {name}. What they did stays on record.")
        elif name is not None:
            account = known.get(name := account_name(name)) or users.Account(name, "engineer")
            if password or (password is None and not (role and name in known)):
                account = replace(account, password_hash=hashed(_new_password(name)))
            elif password is False:
                account = replace(account, password_hash=None)
            users.save(store, replace(account, role=role.value) if role else account)
            tell(f"{'Changed' if name in known else 'Added'} {name}.")
        accounts = users.accounts(store).values()
    if as_json:
        print_json(
            {"users": [{"name": a.name, "role": a.role, "password": bool(a.password_hash)} for a in accounts]}
        )
    elif accounts:
        rows = ([a.name, a.role, "password" if a.password_hash else "proxy"] for a in accounts)
        print_table(["Name", "Role", "Signs in by"], rows)
    else:
        say("There are no accounts. `monitor user NAME` adds one, and then everyone must sign in.")


def _new_password(name: str) -> str:
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    return str(typer.prompt(f"New password for {name}", hide_input=True, confirmation_prompt=True, err=True))
