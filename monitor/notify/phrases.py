"""The fixed phrases of the mail, by kind of news."""

# The headline and advice of each fault that rests on no limit.
FINDINGS = {
    "fit": (
        "Something has changed in the way that it responds.",
        "Ask whether the equipment, or the way it is run, was changed. "
        "If the change was meant, record it as maintenance.",
    ),
    "reach": (
        "Its valve or damper no longer moves through its whole range.",
        "Check the stroke, the air supply and the linkage, and any output limit in the controller.",
    ),
}
# The subject, headline, advice and command of each kind of note.
NOTES = {
    "new_baseline": (
        "new baseline",
        "Its wear is now measured from a new baseline.",
        "If the equipment was already worn, take the baseline from a period in which it was sound.",
        ("To see or set the baseline", "baseline"),
    ),
    "damage": (
        "saved state damaged",
        "What the monitor had saved of it was damaged. Monitoring goes on.",
        "Have the results database and its disk checked, above all if this happens again.",
        ("To see how it stands", "status"),
    ),
    "late_data": (
        "data came too late",
        "Some of its data arrived after that time had been scanned.",
        "Rebuild it if that data matters. Until then its results have a gap there.",
        ("To take the data in", "rebuild"),
    ),
}
EVENTS = {"raised": "New", "escalated": "Worse", "closer": "Sooner than forecast", "reminder": "Reminder"}
