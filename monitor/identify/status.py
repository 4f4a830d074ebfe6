"""Why a row may or may not be relied on, in words that finish the sentence "No estimate, because ..."."""

STATUSES = {
    "ok": "the estimate can be relied on",
    "commissioning": "it has not yet seen enough movement to choose a model",
    "quiet": "the input has not moved lately",
    "no_excitation": "the input moves only through feedback, which says nothing about the plant",
    "no_response": "the output does not follow the input",
    "uncertain": "the estimate is still too uncertain",
    "poor_fit": "the model does not fit the latest data",
    "frozen": "the output is stuck at one value",
    "saturated": "the actuator is at the end of its travel",
    "off": "the plant is not running",
    "gap": "too much of the data is missing or bad",
    "unstable": "the response grows instead of settling",
    "wrong_sign": "the gain has the wrong sign",
    "aborted": "the batch ended before this phase",
}

COMPRESSED = 0.25  # the share of samples with a recorded value of their own, under which that note is given

NOTES = {
    "too_fast": "the response is faster than the sampling, so only the gain is tracked",
    "integrating": "the output ramps and is never seen to settle, so there is no time constant, and the gain "
    "is per second: for a slow lag, the ratio of gain to time constant",
    "static": "the model is static, so only the gain is tracked",
    "compressed": "the historian compresses the output heavily, which costs accuracy",
    "gain_only": "the time constant is too uncertain, so only the gain is tracked",
    "coarse_input": "the historian keeps too few corners of the input to show how fast the output follows; "
    "a narrower compression band on the input would add the time constant",
    "phase_edge": "the input moves only as the phase starts, so the gain includes any change of load then",
}
"""What a reader should know about a row that is otherwise `ok`. A row's notes are joined by commas."""
