"""The accounts of the web application."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from sqlalchemy import delete, insert, select

from monitor.store import tables
from monitor.store.connection import Store

Role = Literal["viewer", "engineer"]

_users = tables.users.c


@dataclass(frozen=True)
class Account:
    """Someone who may see the pages. Only an engineer may act."""

    name: str  # in lower case
    role: Role
    password_hash: str | None = field(default=None, repr=False)  # None: only a trusted proxy signs them in


def accounts(store: Store) -> dict[str, Account]:
    """All of them, by name."""
    with store.transaction() as connection:
        rows = connection.execute(select(*_users["name", "role", "password_hash"]).order_by(_users.name))
        return {row.name: Account(*row) for row in rows}


def save(store: Store, account: Account) -> None:
    """Store an account, in place of any of that name."""
    with store.transaction(write=True) as connection:
        remove(store, account.name)
        connection.execute(insert(tables.users), vars(account))


def remove(store: Store, name: str) -> None:
    """Delete an account. What its owner did stays on record."""
    with store.transaction(write=True) as connection:
        connection.execute(delete(tables.users).filter_by(name=name))
