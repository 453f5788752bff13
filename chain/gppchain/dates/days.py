"""UTC days and ranges of days, as people type them."""

import re
from datetime import UTC, date, datetime, timedelta
from typing import Any

from gppchain.errors import ConfigError

DAY_FORMS = ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%b %d %Y", "%B %d %Y")


def today() -> date:
    return datetime.now(UTC).date()


def days_between(first: date, last: date) -> list[date]:
    """Every day from `first` to `last`, both included."""
    return [first + timedelta(offset) for offset in range((last - first).days + 1)]


def parse_day(value: Any) -> date:
    """A UTC day. Forms such as 01/02/2024 are refused, since countries read them differently.

    >>> parse_day("20240201") == parse_day("1 Feb 2024") == parse_day("2024-02-01T00:00:00Z")
    True
    """
    text = " ".join(str(value).replace(",", " ").split())
    if text.lower() in ("today", "yesterday"):
        return today() - timedelta(text.lower() == "yesterday")
    plain = re.sub(r"[T ]00:00(:00)?(Z|\+00:00)?$", "", text)
    plain = re.sub(r"^(\d{4})(\d\d)(\d\d)(0000)?$", r"\1-\2-\3", plain)
    for form in DAY_FORMS:
        try:
            day = datetime.strptime(plain, form).replace(tzinfo=UTC).date()
        except ValueError:
            continue
        if 1900 <= day.year <= 2200:
            return day
    raise ValueError(f"{text!r} is not a date that can be read in only one way. Write YYYY-MM-DD.")


def checked_range(first: date | str, last: date | str) -> list[date]:
    """The days of a range that a user gave. Raises ConfigError if it is no range."""
    try:
        first, last = parse_day(first), parse_day(last)
    except ValueError as error:
        raise ConfigError(str(error)) from None
    if first > last:
        raise ConfigError(f"the first day ({first}) is after the last ({last}). Swap them.")
    return days_between(first, last)


def months_between(first: date, last: date) -> list[date]:
    """The first day of each month that the range touches.

    >>> [str(month) for month in months_between(date(2020, 12, 31), date(2021, 2, 1))]
    ['2020-12-01', '2021-01-01', '2021-02-01']
    """
    numbers = range(12 * first.year + first.month - 1, 12 * last.year + last.month)
    return [date(number // 12, number % 12 + 1, 1) for number in numbers]
