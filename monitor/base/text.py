"""Keeping users' text as text."""

from __future__ import annotations


def spreadsheet_safe(value: object) -> object:
    """The value for a cell of CSV. Text that a spreadsheet would run as a formula gets a leading quote.

    >>> spreadsheet_safe("=1+1"), spreadsheet_safe(-2.0)
    ("'=1+1", -2.0)
    """
    return (
        f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value
    )
