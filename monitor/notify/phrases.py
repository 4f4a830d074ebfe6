"""The fixed phrases of the mail, by kind of news."""

# The headline of each fault that rests on no limit.
FINDINGS = {
    "fit": "Something has changed in the way that it responds.",
    "reach": "Its valve or damper no longer moves through its whole range.",
}
# The subject, headline, advice and command of each kind of note.
NOTES = {
    "new_baseline": (
        "new baseline",
        "Its wear is now measured from a new baseline.",
        "If the equipment was already worn, take the baseline from a period in which it was sound.",
        ("To see or set the baseline", "baseline"),
    ),
    "other_tags": (
        "its tags were changed",
        "Its new tags do not behave as the old ones did.",
        "If the edit was a slip, put the tags back. Nothing has been lost yet.",
        ("To start the new baseline now", "rebuild"),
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
    "repair": (
        "what its repair did",
        "The effect of its repair has been measured.",
        "Add the result to the work order. If the repair did not help, the fault lies elsewhere.",
        ("To see how it stands", "status"),
    ),
    "improved": (
        "changed for the better",
        "It has changed for the better.",
        "Nothing is wrong. If it was cleaned, repaired or retuned, record that.",
        ("To record the work", "maintenance"),
    ),
    "stopped": (
        "no longer watched in full",
        "Something that the monitor used to measure on it can no longer be measured.",
        "Ask whether the way it is run, or the way its tags are recorded, has changed.",
        ("To see what is still watched", "status"),
    ),
}
EVENTS = {
    "raised": "New",
    "escalated": "Worse",
    "closer": "Sooner than forecast",
    "traced": "Source found",
    "reminder": "Reminder",
}
# What comes first in the subject.
PREFIXES = {"closer": "sooner than forecast, ", "traced": "source found, ", "reminder": "reminder, "}
