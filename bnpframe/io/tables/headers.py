"""Which of a file's first lines name the columns, which are titles, and which are data."""

import re
from collections import Counter
from itertools import zip_longest

from ...errors import BnpframeError, warn
from .cells import MISSING, is_amount, is_number
from .dates import is_date
from .text import SPACES, TextRow

SAMPLE = 200
"""The records from which the layout is guessed."""
TITLE_LINES = 40
MOST_HEADER_ROWS = 3

_UNIT = re.compile(
    r"[\[(]\D.*[\])]|[%$€£]|°?[CFK]|[kmµμnpcd]?(g|m|l|L|s|mol|Hz|Pa|J|W|V)[23²³]?|mmHg|bpm|lbs?|in|ft|h|min"
    r"|(year|yr|month|week|day|hour|minute|second|point)s?|USD|EUR|GBP|[A-Za-zµμ]{1,5}/[A-Za-z]{1,4}\^?[23²³]?"
)


def guess_header(records: list[TextRow], sep: str) -> tuple[list[str], int]:
    """The names, and the position of the first record of data."""
    at = _past_titles(records)
    start = at + 1 + _count_label_rows(records[at:])
    header = records[at]
    certain = heads_numbers([header, *records[start:]])
    if (certain or start > at + 1) and at and _spans(records[at - 1], header):
        at -= 1
    _check_guess(header, records[:at], certain or start > at + 1, sep)
    rows = [[cell.strip() for cell in record.cells] for record in records[at:start]]
    if len(rows) == 1:
        return rows[0], start
    alone = _names_all(rows[0], _filled(records[at + 1]))
    names = rows[0] if alone else _joined(rows[0], rows[1])
    warn(
        f"Lines {records[at].line} to {records[start - 1].line} were all taken as the header, the last being "
        f"{show(records[start - 1], sep)}. The names come from the first{'' if alone else ' two'}. "
        f"To take one line alone, pass header={header.line}."
    )
    return names, start


def holds_numbers(records: list[TextRow]) -> bool:
    """Whether there is a header over a column of numbers."""
    records = records[_past_titles(records) :] if records else []
    return bool(records) and heads_numbers([records[0], *records[1 + _count_label_rows(records) :]])


def _count_label_rows(records: list[TextRow]) -> int:
    """How many rows under the header hold units or further names, and so have no number where the data have."""
    if len(records) > 1 and records[1].line > records[0].line + 1 + "".join(records[0].cells).count("\n"):
        return 0  # what stands above a blank line is a title
    for count in range(MOST_HEADER_ROWS - 1, 0, -1):
        rows, body = records[1 : 1 + count], records[1 + count :]
        numeric = numeric_columns(body)
        if body and all(_labels(row, records[0], body, numeric) for row in rows):
            return count
    return 0


def _labels(row: TextRow, header: TextRow, body: list[TextRow], numeric: set[int]) -> bool:
    cells = {i: cell.strip() for i, cell in enumerate(row.cells) if cell.strip() not in MISSING}
    words = {i: cells[i] for i in numeric if i in cells}
    if not words or len(row.cells) > len(body[0].cells) or any(not _is_word(cell) for cell in cells.values()):
        return False
    # A first row of data may hold "refused" or "<5", but then such cells, or its labels, come again below.
    again = any(other.cells[i].strip() == cells[i] for other in body for i in cells if i < len(other.cells))
    if again or any(re.match(r"[<>≤≥~]?=? ?[-\d.]", word) for word in words.values()):
        return False
    units = all(_UNIT.fullmatch(word) for word in words.values())
    named = set(cells) - ({0} if len(words) == 1 else set())  # a saved index has no name
    return units or len(set(words.values())) > 1 or not _names_all(header.cells, named) or _is_export(row, body)


def _is_export(row: TextRow, body: list[TextRow]) -> bool:
    """Qualtrics' third row holds its own identifiers."""
    return any(record.cells[0].startswith('{"ImportId"') for record in (row, body[0]))


def _names_all(cells: list[str], columns: set[int]) -> bool:
    """Whether each of these columns has a name of its own."""
    names = [cells[i].strip() if i < len(cells) else "" for i in sorted(columns)]
    return all(names) and len(set(names)) == len(names)


def _spans(above: TextRow, header: TextRow) -> bool:
    """Whether the row above tells apart columns that the header does not."""
    if above.line + 1 != header.line or max(_filled(above)) <= min(_filled(header)) == min(_filled(above)):
        return False
    nameless = _filled(above) - _filled(header)
    merged_down = any(upper.strip() and upper == lower for upper, lower in zip(above.cells, header.cells, strict=False))
    return bool(nameless) or merged_down or not _names_all(header.cells, _filled(header))


def _joined(top: list[str], bottom: list[str]) -> list[str]:
    """A name in the top row reaches over the blank cells to its right, as a merged cell does."""
    names, over = [], ""
    for upper, lower in zip_longest(top, bottom, fillvalue=""):
        over = upper or (over if lower else "")
        filler = lower in (over, "Response", "Open-Ended Response")
        names.append(" ".join(filter(None, [over, "" if filler and over else lower])))
        over = "" if filler else over
    return names


def show(record: TextRow, sep: str) -> str:
    return repr((sep or ", ").join(record.cells).strip(sep or ", ")[:60])


def _filled(record: TextRow) -> set[int]:
    return {i for i, cell in enumerate(record.cells) if cell.strip()}


def of_width(records: list[TextRow], width: int) -> list[TextRow]:
    return [record for record in records if len(record.cells) == width]


def numeric_columns(records: list[TextRow]) -> set[int]:
    numbers: Counter[int] = Counter()
    others: Counter[int] = Counter()
    for record in records[:50]:
        for i, cell in enumerate(record.cells[:200]):
            if cell.strip() not in MISSING:
                (others if _is_word(cell) else numbers)[i] += 1
    return {i for i in numbers if numbers[i] > others[i]}


def _is_word(cell: str) -> bool:
    return cell.strip() not in MISSING and not (is_number(cell) or is_amount(cell) or is_date(cell))


def heads_numbers(records: list[TextRow]) -> bool:
    """Whether the first record has a word over a column that starts with numbers: the surest sign of a header."""
    if len(records) < 2:
        return False
    above, below = records[0].cells, records[1].cells
    return any(
        _is_word(above[i]) and not _is_word(below[i])
        for i in numeric_columns(records[1:])
        if i < min(len(above), len(below))
    )


def _check_guess(header: TextRow, skipped: list[TextRow], certain: bool, sep: str) -> None:
    numbers = {i for i, cell in enumerate(header.cells[:200]) if is_number(cell)}
    years = any(map(_is_word, header.cells)) and all(
        re.fullmatch(r"(19|20)\d\d", header.cells[i].strip()) for i in numbers
    )
    if numbers and not certain and not years:
        raise BnpframeError(
            f"Line {header.line} ({show(header, sep)}) looks like data, not names. If the file has no header, pass "
            f"header=False, and names=[...] if you like; if this line is the header, pass header={header.line}."
            + (" If the file is a single column, pass sep=''." if sep == SPACES else "")
        )
    if skipped and (not certain or any(is_number(cell) for record in skipped for cell in record.cells[1:])):
        warn(
            f"Line {header.line} was taken as the header, and what is above it, from {show(skipped[0], sep)}, as "
            f"titles. If that is right, header={header.line} silences this; if not, pass the header's line."
        )


def _past_titles(records: list[TextRow]) -> int:
    """The position of the first record that is not a title."""
    body = records[len(records) // 2 :]
    width = Counter(len(record.cells) for record in body).most_common(1)[0][0]
    used = set().union(*map(_filled, of_width(body, width)))
    top = records[:TITLE_LINES]
    if len(used) == 1 and len(_filled(records[0])) == 1:
        # A lone column's titles can be told from its header only by the numbers under it.
        numeric = numeric_columns(body)
        words = next((i for i, record in enumerate(top) if not _is_word("".join(record.cells))), 0)
        apart = words > 1 and (top[words - 1].line > top[words - 2].line + 1 or " " in "".join(top[0].cells).strip())
        return words - 1 if numeric and apart else 0
    # The first column may have no name: it is often the index of a saved data frame.
    for i, record in enumerate(top):
        whole = _filled(record) >= used - {min(used)} and _filled(record) != {min(used)}
        if whole and max(_filled(record)) < width + (i == 0) * len(record.cells):
            if heads_numbers([record, *records[i + 1 + _count_label_rows(records[i:]) :]]):
                return i
            if i + 1 < len(top) and top[i + 1].line > record.line + 1 and heads_numbers(records[i + 1 :]):
                continue  # A title that happens to have as many cells as the table.
            break
    return next((i for i, record in enumerate(top) if not _is_title(record, min(used))), 0)


def _is_title(record: TextRow, first_column: int) -> bool:
    return max(_filled(record)) <= first_column or record.cells[0].startswith("# ")
