"""Dates written as text."""

import re
from dataclasses import dataclass

import pandas as pd

_MONTHS = ["january", "february", "march", "april", "may", "june", "july"]
_MONTHS += ["august", "september", "october", "november", "december"]
_NUMBER_OF = {word: str(i) for i, month in enumerate(_MONTHS, 1) for word in (month, month[:3])} | {"sept": "9"}
_MONTH = rf"(?P<month>{'|'.join(_NUMBER_OF)})\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<year>\d{4}|\d\d)"
_CLOCK = (
    r"(?:(?:,? +|[t:])(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|[-+]\d\d:?\d\d)?)?"
)
_SPELLINGS = [
    re.compile(pattern + _CLOCK)
    for pattern in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<next>\d\d?)(?P=mark)(?P<year>\d{4})",
        rf"(?P<first>\d\d?)(?P<mark>/)(?P<next>\d\d?)/{_YEAR}",
        r"(?P<first>\d\d)(?P<mark>[-.])(?P<next>\d\d)(?P=mark)(?P<year>\d\d)",  # 1.2.10 is rather a version
        rf"{_WEEKDAY}{_DAY}\.?[-/ ]?{_MONTH},?[-/ ]?{_YEAR}",
        rf"{_WEEKDAY}{_MONTH}[-/ ]{_DAY},?[-/ ]{_YEAR}",
        rf"{_MONTH}[-/ ](?P<year>\d{{4}})",
        r"(?P<year>(?:19|20)\d\d)-(?P<month>0[1-9]|1[0-2])",
    )
]
CENTURY_PIVOT = 69
"""Two-digit years below this are of the 2000s, as in POSIX."""


def _match(cell: str) -> re.Match[str] | None:
    return next(filter(None, (spelling.fullmatch(cell.lower()) for spelling in _SPELLINGS)), None)


def is_date(cell: str) -> bool:
    return len(cell) < 50 and _match(cell.strip()) is not None


@dataclass(frozen=True)
class Dates:
    """The parts of each of a column's different cells. A cell that is no date has none."""

    parts: pd.DataFrame

    @classmethod
    def of(cls, cells: pd.Series) -> "Dates":
        different = cells.unique().tolist()
        names = ["year", "month", "day", "first", "next", "mark", "hour", "minute", "second", "half", "zone"]
        found = [match.groupdict() if (match := _match(cell)) else {} for cell in different]
        return cls(pd.DataFrame(found, pd.Index(different, dtype=object), names, dtype=object))

    def _number(self, part: str) -> pd.Series:
        return self.parts[part].map(lambda text: _NUMBER_OF.get(text, text)).astype(float)

    @property
    def are_school_years(self) -> bool:
        """As in 2010-11, 2011-12."""
        next_year = (self._number("year") + 1) % 100
        return bool(self.parts[["day", "first"]].isna().all(axis=None) and (self._number("month") == next_year).all())

    @property
    def dayfirst(self) -> bool | None:
        """The order that the cells themselves show. Points between the numbers are a day-first custom."""
        if (self._number("first") > 12).any():
            return True
        return False if (self._number("next") > 12).any() else (self.parts["mark"] == ".").all() or None

    @property
    def ambiguous(self) -> str | None:
        """A cell that depends on the order of day and month."""
        return next(iter(self.parts.index[(self._number("first") - self._number("next")).abs() > 0]), None)

    @property
    def short_year(self) -> str | None:
        return next(iter(self.parts.index[self._number("year") < 100]), None)

    def values(self, dayfirst: bool) -> pd.Series:
        """By cell, missing where there is no such day. Times with a zone are given in UTC."""
        day, month = (self._number(part) for part in (("first", "next") if dayfirst else ("next", "first")))
        year, hour, half = self._number("year"), self._number("hour").fillna(0), self.parts["half"]
        year = year.where(~(year < 100), year + 1900 + 100 * (year < CENTURY_PIVOT))
        numbers = zip(year, month.fillna(self._number("month")), day.fillna(self._number("day")).fillna(1), strict=True)
        days = pd.to_datetime(
            [f"{y:04.0f}-{m:02.0f}-{d:02.0f}" for y, m, d in numbers], format="%Y-%m-%d", errors="coerce"
        )
        minute, second = self._number("minute").fillna(0), self._number("second").fillna(0)
        seconds = 3600 * hour.where(half.isna(), hour % 12 + 12 * (half == "pm")) + 60 * minute + second
        seconds = seconds.where((hour <= 24) & (minute < 60) & (second < 61)) - self.parts["zone"].map(_offset)
        clock = (seconds.to_numpy(float) * 1e6).round().astype("timedelta64[us]")
        return pd.Series(days.to_numpy("datetime64[us]") + clock, self.parts.index)


def _offset(zone: object) -> int:
    """In seconds."""
    if not isinstance(zone, str) or zone.isalpha():
        return 0
    return int(f"{zone[0]}1") * (3600 * int(zone[1:3]) + 60 * int(zone[-2:]))
