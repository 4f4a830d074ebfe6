"""The work list as an Excel workbook."""

from __future__ import annotations

import io
from datetime import date, datetime, tzinfo

import xlsxwriter

from monitor.base.units import format_time
from monitor.report.worklist import WorkList

# The record's key, the heading, and the width in characters.
_COLUMNS = (
    ("before", "May not last until", 13),
    ("area", "Area", 12),
    ("earliest", "Earliest", 12),
    ("likely", "Likely", 12),
    ("latest", "Latest", 12),
    ("overdue", "Already at fault", 10),
    ("expected", "Only from earlier cycles", 13),
    ("equipment", "Equipment", 16),
    ("asset", "Asset", 16),
    ("description", "Description", 24),
    ("criticality", "Criticality", 12),
    ("part", "Part", 10),
    ("action", "Action", 44),
    ("evidence", "Evidence", 56),
    ("owner", "Owner", 14),
    ("work_order", "Work order", 14),
    ("incident", "Incident", 10),
)


def workbook(work: WorkList, zone: tzinfo) -> bytes:
    """One sheet with a row for each job, which sorts and filters, and one with the list's cautions."""
    out = io.BytesIO()
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(out, options) as book:
        text = book.add_format({"text_wrap": True, "valign": "top"})
        day = book.add_format({"num_format": "d mmm yyyy", "valign": "top", "align": "left"})
        heading = book.add_format({"bold": True, "text_wrap": True, "valign": "top", "bottom": 1})
        sheet, records = book.add_worksheet("Work list"), work.records()
        for column, (key, title, width) in enumerate(_COLUMNS):
            sheet.set_column(column, column, width)
            sheet.write_string(0, column, title, heading)
            for row, record in enumerate(records, 1):
                value = record[key]
                if isinstance(value, date):
                    value = value.astimezone(zone).date() if isinstance(value, datetime) else value
                    sheet.write_datetime(row, column, value, day)
                elif isinstance(value, str | bool):
                    sheet.write_string(row, column, value if isinstance(value, str) else "Yes" * value, text)
                else:
                    sheet.write(row, column, value, text)
        sheet.autofilter(0, 0, len(records), len(_COLUMNS) - 1)
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)

        notes = book.add_worksheet("Notes")
        notes.set_column(0, 0, 120, text)
        lines = [
            f"As of {format_time(work.as_of, zone)} ({zone}). Earliest and latest span the 90% interval."
        ]
        lines += [f"{section.title}. {section.caution}" for section in work.sections]
        for row, line in enumerate(lines):
            notes.write_string(row, 0, line)
    return out.getvalue()
