"""Values on the command line."""

import argparse
import math
from datetime import date


def day(text: str) -> date:
    from gppchain.config.times import parse_day

    try:
        return parse_day(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def count(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= 1024):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 1 to 1024.")
    return int(text)


def place(text: str) -> tuple[float, float]:
    try:
        latitude, longitude = (float(part) for part in text.replace("\N{MINUS SIGN}", "-").split(","))
    except ValueError:
        latitude = longitude = math.nan
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise argparse.ArgumentTypeError(f"{text!r} is not LAT,LON in degrees, such as 39.94,-5.78.")
    return latitude, longitude


def add_days(command: argparse.ArgumentParser, *, single: bool = True) -> None:
    if single:
        command.add_argument("--date", type=day, metavar="DAY", help="a UTC day: YYYY-MM-DD, or yesterday")
    command.add_argument("--from", dest="first", type=day, metavar="DAY", help="the first day of a range")
    command.add_argument("--to", dest="last", type=day, metavar="DAY", help="its last day, included")


def share(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value <= 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 0 to 1.")
    return value
