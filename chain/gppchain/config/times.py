"""Days and durations as people type them."""

import re
from datetime import UTC, date, datetime, timedelta
from typing import Annotated, Any

from pydantic import BeforeValidator, WithJsonSchema

SECONDS = {
    name: seconds
    for names, seconds in (
        ("ms", 0.001),
        ("s sec secs second seconds", 1),
        ("m min mins minute minutes", 60),
        ("h hr hrs hour hours", 3600),
        ("d day days", 86400),
        ("w week weeks", 604800),
    )
    for name in names.split()
}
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


def parse_duration(value: Any) -> timedelta:
    """A number with a unit, or several.

    >>> parse_duration("1d 12h") == parse_duration("36 hours")
    True
    """
    if isinstance(value, timedelta):
        return value
    text = str(value).strip().lower()
    part = r"(\d{1,9}(?:\.\d+)?)\s*([a-z]+)\s*"
    parts = re.findall(part, text)
    if text != "0" and not (re.fullmatch(f"({part})+", text) and all(unit in SECONDS for _, unit in parts)):
        raise ValueError(f"{value!r} is not a duration. Write a number and a unit, such as 30s, 5m, 12h or 2d.")
    seconds = sum(float(number) * SECONDS[unit] for number, unit in parts)
    if seconds > 100 * 366 * 86400:
        raise ValueError(f"{value!r} is longer than a century. Write a shorter duration.")
    return timedelta(seconds=seconds)


Day = Annotated[date, BeforeValidator(parse_day), WithJsonSchema({"type": "string", "examples": ["2024-01-31"]})]
Duration = Annotated[
    timedelta,
    BeforeValidator(parse_duration),
    WithJsonSchema({"anyOf": [{"type": "string"}, {"const": 0}], "examples": ["30s", "5m", "2d"]}),
]
