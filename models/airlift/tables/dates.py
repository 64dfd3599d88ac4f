"""Dates as people and spreadsheets spell them, and the plan's days as dates."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta

ORDERS = ("dmy", "mdy", "ymd")
#: A spreadsheet shows an unformatted date as its count of days from this one.
EPOCH = date(1899, 12, 30)
#: A larger number is no day of the plan, but such a count.
LAST_DAY = 9999
#: A date may lie so many years before the plan's start, or after it.
_YEARS_BEFORE, _YEARS_AFTER = 20, 10
_TIME = re.compile(
    r"[ t,]+\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)? ?(z|utc|gmt|[+-]\d\d(:?\d\d)?)?$"
)
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_WEEKDAY = re.compile(rf"\(?\b({'|'.join(_WEEKDAYS)})(s|r|rs|(s|nes|rs|ur)?day)?\b\.?\)?,?")
_NUMBERS = re.compile(r"(\d{1,4}) ?([-/. 年]) ?(\d\d?)(?: ?[-/. 月] ?(\d{1,4})?)?[.日]?")


@dataclass(frozen=True)
class Calendar:
    """Tables count days from 1, and arrays from 0."""

    start: date | None = None
    #: The orders of day, month and year in which a date of numbers alone may be meant.
    orders: tuple[str, ...] = ORDERS

    def date_of(self, index: int) -> date:
        assert self.start is not None
        return self.start + timedelta(int(index))

    def label(self, index: int) -> str:
        """Return `4 Jan`, or `day 1` in a plan without dates."""
        if self.start is None:
            return f"day {index + 1}"
        return f"{self.date_of(index).day} {self.date_of(index):%b}"

    def span(self, first: int, last: int) -> str:
        if first == last:
            return self.label(first)
        if self.start is None:
            return f"days {first + 1}–{last + 1}"
        return f"{self.label(first)}–{self.label(last)}"

    def headings(self) -> list[str]:
        """Return the headings of the columns that `cells` fills."""
        return ["day", "date"] if self.start else ["day"]

    def cells(self, index: int) -> list[object]:
        return [index + 1, self.date_of(index)] if self.start else [index + 1]

    def seeing(self, cells: Iterable[str]) -> Calendar:
        """Keep the orders in which all of a table's dates can be read, if there are any."""
        orders = set(self.orders)
        for cell in set(cells):
            orders &= self._numeric(_plain(cell)[0]).keys() or orders
        return Calendar(self.start, tuple(orders) or self.orders)

    def read_day(self, cell: str) -> int:
        """Return the day of the plan that a number or a date names. A date may be before day 1."""
        number = re.fullmatch(r"(?:day ?)?'?([+-]?\d+)(?:[.,]0*)?", _plain(cell)[0])
        if number and int(number[1]) < 1:
            raise ValueError(f"must be at least 1, not {cell}")
        if number and int(number[1]) <= LAST_DAY:
            return int(number[1])
        if self.start is None:
            raise ValueError(f"{cell!r:.60} is no day from 1; a date needs the setting `start`")
        return (self.read_date(cell) - self.start).days + 1

    def read_date(self, cell: str) -> date:
        text, weekday = _plain(cell)
        numeric = self._numeric(text)
        dates = {numeric[order] for order in self.orders if order in numeric}
        if "." in text and "dmy" in self.orders and "dmy" in numeric:
            dates = {numeric["dmy"]}  # No spreadsheet puts the month first between points.
        if not numeric:
            dates = {each for each in self._spelled(text) if self._is_near(each)}
        if weekday is not None and dates:
            dates = {each for each in dates if each.weekday() == weekday}
            if not dates:
                raise ValueError(f"{cell!r:.60} falls on another day of the week")
        if len(dates) > 1:
            both = " or ".join(f"{each.day} {each:%B %Y}" for each in sorted(dates))
            advice = f"write it like {min(dates)}" + (", or set date_order" if numeric else "")
            raise ValueError(f"{cell!r} could be {both}; {advice}")
        if not dates:
            near = f" near {self.start}" if self.start else " with a year"
            raise ValueError(f"{cell!r:.60} is no date{near}; write it like 2027-01-31")
        return dates.pop()

    def _is_near(self, when: date) -> bool:
        return not self.start or -_YEARS_BEFORE <= when.year - self.start.year <= _YEARS_AFTER

    def _numeric(self, text: str) -> dict[str, date]:
        """Return the date that two or three numbers make, in each order that makes one."""
        if not (found := _NUMBERS.fullmatch(text)):
            return {}
        first, mark, second, third = found.groups()
        if third is None and mark == "." and not text.endswith("."):
            return {}
        parts = {"dmy": (third, second, first), "mdy": (third, first, second)}
        parts["ymd"] = (first, second, third) if third else (None, first, second)
        if len(first) == 4:
            parts = dict.fromkeys(ORDERS if third else (), parts["ymd"])
        elif self.start is None and len(self.orders) > 1:
            del parts["ymd"]
        dates = {
            order: self._make(year, int(month), int(day))
            for order, (year, month, day) in parts.items()
        }
        return {order: each for order, each in dates.items() if each and self._is_near(each)}

    def _make(self, year: str | None, month: int, day: int) -> date | None:
        """A date without a year is the one nearest to the start."""
        if year is not None:
            years = {2: [2000 + int(year)], 4: [int(year)]}.get(len(year), [])
        else:
            years = [self.start.year + step for step in (-1, 0, 1)] if self.start else []
        dates = []
        for each in years:
            with suppress(ValueError):
                dates.append(date(each, month, day))
        return min(dates, key=lambda each: abs(each - (self.start or each)), default=None)

    def _spelled(self, text: str) -> list[date]:
        """Return what a count of days, eight digits, or a date with a month's name can mean."""
        if count := re.fullmatch(r"(\d{5})([.,]\d*)?", text):
            return [EPOCH + timedelta(int(count[1]))]
        if re.fullmatch(r"\d{8}", text):
            return list(filter(None, [self._make(text[:4], int(text[4:6]), int(text[6:]))]))
        from dateutil.parser import parserinfo

        words = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b| of\b", "", text))
        months = [month for word in words if (month := parserinfo().month(word))]
        numbers = [word for word in words if word.isdecimal() and len(word) <= 4]
        if len(months) != 1 or len(numbers) != len(words) - 1 or len(numbers) not in (1, 2):
            return []
        day, year = sorted(numbers, key=lambda word: len(word) > 2)[0], None
        if numbers[1:]:
            year = numbers[1] if day is numbers[0] else numbers[0]
        dates = [self._make(year, months[0], int(day))]
        if re.fullmatch(r"[a-z]+-\d\d", text):
            dates.append(self._make(day, months[0], 1))  # So a spreadsheet shows a whole month.
        return list(filter(None, dates))


def as_text(when: date) -> str:
    """Spell a typed date. A day's number in a cell formatted as a date shows as one in 1900."""
    day = when.date() if isinstance(when, datetime) else when
    return str(day.timetuple().tm_yday) if day.year == 1900 else day.isoformat()


def _plain(cell: str) -> tuple[str, int | None]:
    """Return a date without its time and its day of the week, and that day from Monday."""
    text = unicodedata.normalize("NFKC", cell[:100]).casefold().replace("–", "-").lstrip("'")
    text = _TIME.sub("", text.strip())
    named = _WEEKDAY.search(text)
    return _WEEKDAY.sub("", text).strip(" ,"), _WEEKDAYS.index(named[1]) if named else None
