"""Numbers that are typed with their thousands marked."""

import re

GROUPED = r"[-+]?[1-9]\d{0,2}(?:[, \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}]\d{3})+(?:\.\d+)?"


def ungrouped(text: str) -> str:
    """20000 for 20,000. Any other text is left as it is."""
    return re.sub(r"[,\s]", "", text) if re.fullmatch(GROUPED, text.strip()) else text


def ungrouped_list(text: str) -> str:
    """The same in a list or a range. As 100,200 may be two numbers, a mark needs a sign that it is no separator.

    That is a comma with a space elsewhere, the colons of a range, or a group such as 050 that is no number.
    """
    parts = re.split(r"(,\s+|:)", text)
    if len(parts) > 1 or re.search(r",0\d\d", text):
        return "".join(map(ungrouped, parts))
    return text
