"""Taking what a form asks for, and undoing it."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

from flask import Blueprint, abort, redirect, request, session
from flask.typing import ResponseReturnValue

from monitor.base.errors import UsageError
from monitor.runtime.actions import Actions, BadValue, Target, can_be_undone
from monitor.store import journal
from monitor.store.journal import Entry
from monitor.web import access, forms
from monitor.web.answers import here
from monitor.web.site import current

routes = Blueprint("acting", __name__)

_OVERTAKEN = (
    "This has changed since you opened the page, so nothing was saved. Look it over, and send it again."
)


@dataclass
class Desk:
    """The forms of a page, beside what has been done already.

    `offered` are the keys of those that suit the moment. One that was sent and refused is always shown.
    """

    target: Target
    all_forms: Sequence[forms.Action]
    offered: set[str]
    entries: Sequence[Entry]
    alerts: Sequence[int] = ()  # the open ones
    problem: str = ""
    status: int = 200

    @property
    def shown(self) -> list[forms.Action]:
        """The forms to show."""
        return [form for form in self.all_forms if form.key in self.offered or form.sent]

    @property
    def seen(self) -> str:
        """A name for the state of things, which a form brings back so that nobody acts on old news."""
        deeds = [entry.number for entry in self.entries if entry.action != "comment"]
        return hashlib.sha256(repr((deeds, sorted(self.alerts))).encode()).hexdigest()[:16]

    @property
    def history(self) -> list[tuple[Entry, bool]]:
        """The newest first, each with whether it can be undone."""
        return [(entry, can_be_undone(entry, self.entries)) for entry in reversed(self.entries)]

    def submit(self) -> ResponseReturnValue | None:
        """Act on the form that was sent. None if there is none, or if it was refused."""
        if request.method != "POST":
            return None
        form = next((form for form in self.all_forms if form.sent), None) or abort(
            400, "There is no such action."
        )
        self.status, self.problem = 422, "Nothing was saved. See the marked field."
        if not form.validate():
            return None
        if form.key != "comment" and request.form.get("seen", self.seen) != self.seen:
            self.status, self.problem = 409, _OVERTAKEN
            return None
        before = journal.last_number(current().store)
        try:
            form.perform(_actions(), self.target)
        except BadValue as error:
            form[error.field].errors = [str(error)]
        except UsageError as error:
            self.problem = f"Nothing was saved. {error}"
        else:
            _remember(before)
            return redirect(here(), 303)
        return None


@routes.post("/actions/<int:number>/undo")
def undo(number: int) -> ResponseReturnValue:
    """Undo an action, and go back to the page that offered it."""
    before = journal.last_number(current().store)
    _actions().undo(number)
    _remember(before)
    return redirect(access.local(request.form.get("next")), 303)


def just_done() -> Entry | None:
    """What this reader has just done, the first time that it is asked."""
    return journal.one(current().store, session.pop("done")) if "done" in session else None


def _actions() -> Actions:
    return Actions(current().store, current().settings, access.reader().name, "web")


def _remember(before: int) -> None:
    site = current()
    new = journal.latest(site.store, journal.last_number(site.store) - before)
    if own := [entry.number for entry in new if entry.who == access.reader().name]:
        session["done"] = own[-1]
