"""Filling in templates. In HTML every value is escaped."""

from __future__ import annotations

import re
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import jinja2
from markupsafe import Markup, escape

from monitor.report import sparkline, words
from monitor.report.files import page_path

FOLDER = Path(__file__).parent / "templates"
LOOKS = {**words.CONDITIONS, "unscanned": words.UNSCANNED}
OPTIONS: dict[str, Any] = {"undefined": jinja2.StrictUndefined, "trim_blocks": True, "lstrip_blocks": True}


def prose(text: str) -> Markup:
    """A message as HTML, in which what the terminal shows between backticks is set as code."""
    return Markup(re.sub(r"`([^`\n]+)`", r"<code>\1</code>", str(escape(text))))


def tone(look: words.Look) -> str:
    """The name of the style that has a look's colours."""
    return next(name for name, known in LOOKS.items() if known.colour == look.colour)


def equip(environment: jinja2.Environment) -> jinja2.Environment:
    """Give an environment what the shared templates need."""
    environment.filters.update(prose=prose, tone=tone, sentence=words.sentence)
    environment.globals.update(looks=LOOKS, spark=sparkline)
    return environment


@cache
def _environment(folder: Path) -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(folder, encoding="utf-8")
    escaping = jinja2.select_autoescape(["html"])
    return equip(jinja2.Environment(loader=loader, autoescape=escaping, auto_reload=False, **OPTIONS))


def render(template: Path, **values: object) -> str:
    """The template, filled in. It may extend or include those beside it."""
    return _environment(template.parent).get_template(template.name).render(values)


def page(template: str, zone: str, root: str, **values: object) -> str:
    """A page of the static report. `root` leads back to the first page."""
    links = {"asset_url": lambda name: root + page_path(name), "incident_url": None, "download": None}
    return render(FOLDER / template, zone=ZoneInfo(zone), now=datetime.now(UTC), **links, **values)
