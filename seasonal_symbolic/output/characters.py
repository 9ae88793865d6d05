"""Users' text made safe to show. This module imports nothing heavy, since error messages pass through it."""

import re

_INVISIBLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """One line, with a space for each character that would steer a terminal or reorder the line.

    >>> printable("red\\x1b[31m")
    'red [31m'
    """
    return _INVISIBLE.sub(" ", text)
