"""One form for each action. They read what was typed, and `runtime.actions` judges it."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import ClassVar

from flask import request
from flask_wtf import FlaskForm
from wtforms import BooleanField, SelectField, StringField, TextAreaField
from wtforms.validators import InputRequired
from wtforms.widgets import DateInput, DateTimeLocalInput

from monitor.base.units import parse_time
from monitor.runtime.actions import LONGEST_NAME, LONGEST_NOTE, Actions, BadValue, Target


def _note(label: str = "Note (optional)") -> TextAreaField:
    def plain(text: str | None) -> str:
        return (text or "").replace("\r\n", "\n")

    return TextAreaField(label, filters=[plain], render_kw={"rows": 2, "maxlength": LONGEST_NOTE})


class Action(FlaskForm):  # type: ignore[misc]
    """`key` names it in the request, `title` on the page, and `button` sends it."""

    key: ClassVar[str]
    title: ClassVar[str]
    button: ClassVar[str]
    effect: ClassVar[str] = ""

    def __init__(self, assets: Sequence[str] = (), **values: object) -> None:
        sent = request.form if request.form.get("action") == self.key else None
        super().__init__(sent, data=values, meta={"csrf": False})  # the application checks every token
        self.sent = sent is not None
        if "asset" in self:
            self.asset.choices = [(name, name) for name in assets]
            if len(assets) == 1:
                self.asset.data = assets[0]

    def perform(self, actions: Actions, target: Target) -> None:
        """Do it."""
        raise NotImplementedError

    def time(self, field: str, actions: Actions) -> datetime:
        """What a field says, in the site's zone."""
        try:
            return parse_time(self[field].data, actions.settings.zone)
        except ValueError as error:
            raise BadValue(field, str(error)) from None


class Acknowledge(Action):
    key, title, button = "acknowledge", "Acknowledge", "Acknowledge"
    effect = "Reminders stop. You still hear if it gets worse."
    note = _note()

    def perform(self, actions: Actions, target: Target) -> None:
        actions.acknowledge(target, self.note.data or "")


class Assign(Action):
    key, title, button = "assign", "Assign", "Save the owner"
    effect = "Leave it empty for nobody."
    owner = StringField("Owner", render_kw={"maxlength": LONGEST_NAME, "list": "owners"})
    note = _note()

    def perform(self, actions: Actions, target: Target) -> None:
        assert target.incident
        actions.assign(target.incident, self.owner.data or "", self.note.data or "")


class WorkOrder(Action):
    key, title, button = "work_order", "Enter a work order", "Save the work order"
    work_order = StringField("Work order number", render_kw={"maxlength": LONGEST_NAME})
    note = _note()

    def perform(self, actions: Actions, target: Target) -> None:
        assert target.incident
        actions.enter_work_order(target.incident, self.work_order.data or "", self.note.data or "")


class Shelve(Action):
    key, title, button = "shelve", "Shelve", "Shelve it"
    effect = "It is silent until that day begins, and stays on the work list."
    until = StringField("Until", [InputRequired("Give the day on which it comes back.")], widget=DateInput())
    note = _note()

    def perform(self, actions: Actions, target: Target) -> None:
        actions.shelve(target, self.time("until", actions), self.note.data or "")


class Repair(Action):
    key, title, button = "repair", "Record a repair", "Record the repair"
    effect = "The coming scans measure how much of the wear it took back."
    asset = SelectField("Asset")
    at = StringField("When (empty for now)", widget=DateTimeLocalInput())
    replaced = BooleanField("It was replaced, so it needs a new baseline")
    note = _note("What was done")

    def perform(self, actions: Actions, target: Target) -> None:
        at = self.time("at", actions) if self.at.data else None
        note = self.note.data or ""
        actions.record_repair(self.asset.data, at, note, target.incident, replaced=self.replaced.data)


class Accept(Action):
    key, title, button = "accept", "Accept a new normal", "Accept it as normal"
    effect = "For a change that was meant. Changes, and limits in per cent, then count from how it is now."
    asset = SelectField("Asset")
    note = _note("Why")

    def perform(self, actions: Actions, target: Target) -> None:
        actions.accept(self.asset.data, self.note.data or "")


class FalseAlarm(Action):
    key, title, button = "false_alarm", "Mark a false alarm", "Mark it as false"
    effect = "It falls silent, leaves the work list, and counts against the monitor's score."
    note = _note("Why")

    def perform(self, actions: Actions, target: Target) -> None:
        assert target.incident
        actions.false_alarm(target.incident, self.note.data or "")


class Comment(Action):
    key, title, button = "comment", "Comment", "Add the comment"
    note = _note("Comment")

    def perform(self, actions: Actions, target: Target) -> None:
        actions.comment(target, self.note.data or "")
