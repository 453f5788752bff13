"""Checks that a reader's values are plausible. An odd pixel is flagged, and an odd field is refused."""

from dataclasses import replace
from datetime import date

import numpy as np
import structlog

from gppchain.errors import InputError
from gppchain.geography.sun import top_of_atmosphere
from gppchain.plugin.arrays import Field, Flags, as_field, flag_where
from gppchain.plugin.flags import SETTABLE, Flag
from gppchain.plugin.pixels import Pixels, Reading, Request
from gppchain.plugin.quantities import AET, RADIATION, REFERENCE_ET, Quantity

log = structlog.get_logger()

WIDE_PIXELS = 150  # a field this many pixels high and wide (450 km or more) has some high values
SUNLIT_MJ = 5.0  # under a lower Sun, the share that reaches the ground says little
SAMPLE = 5000
MOST_DEW_MM = 0.5  # in a day


def conforming(reading: Reading, pixels: Pixels) -> Reading:
    """The reading in the core's types. Raises if the reader broke its contract."""
    values = np.ascontiguousarray(as_field(reading.values))
    errors = None if reading.errors is None else np.ascontiguousarray(as_field(reading.errors))
    flags = None if reading.flags is None else np.asarray(reading.flags, np.uint16) & np.uint16(SETTABLE)
    for array in values, errors, flags:
        if array is not None and array.shape != (len(pixels),):
            raise ValueError(f"it gave an array of shape {array.shape} for {len(pixels)} pixels")
    return Reading(values, errors, flags, {str(key): str(note) for key, note in reading.notes.items()})


def screen(reading: Reading, quantity: Quantity, request: Request) -> Reading:
    """Clip or discard values out of range. Raises InputError if the whole field is implausible."""
    values = reading.values
    least, most = np.fmin.reduce(values, initial=np.nan), np.fmax.reduce(values, initial=np.nan)
    if np.isnan(most):
        return reading
    if cause := _implausible(values, float(least), float(most), quantity, request):
        raise InputError(
            f"{request.files[0]}: implausible {quantity.name}, from {least:.4g} to {most:.4g} "
            f"({quantity.units}): {cause}. Check the file's scale and units, or get another copy."
        )
    reading = _with_plausible_errors(reading, quantity, request)
    if quantity.low <= least and most <= quantity.high and np.isfinite(least + most):
        return reading
    values, flags = clipped(values, quantity)
    return Reading(values, reading.errors, flags if reading.flags is None else flags | reading.flags, reading.notes)


def clipped(values: Field, quantity: Quantity) -> tuple[Field, Flags]:
    far = far_out(values, quantity)
    flags = flag_where(far | (values < quantity.low) | (values > quantity.high), Flag.CLIPPED)
    return np.where(far, np.float32("nan"), values.clip(quantity.low, quantity.high)), flags


def _with_plausible_errors(reading: Reading, quantity: Quantity, request: Request) -> Reading:
    if reading.errors is None:
        return reading
    absurd = (reading.errors < 0) | (reading.errors > min(quantity.high - quantity.low, 1e30))
    if not absurd.any():
        return reading
    valid = ~np.isnan(reading.values)
    if np.count_nonzero(absurd & valid) > max(np.count_nonzero(valid) / 2, 1):
        raise InputError(
            f"{request.files[0]}: implausible errors of {quantity.name}: most are negative, or larger than "
            "its whole range. Check the scale of the error layer, or get another copy."
        )
    return replace(reading, errors=np.where(absurd, np.float32("nan"), reading.errors))


def far_out(values: Field, quantity: Quantity) -> np.typing.NDArray[np.bool_]:
    low, high = quantity.low - quantity.margin, quantity.high + quantity.margin
    return (values < low) | (values > high) | np.isinf(values)


def _implausible(values: Field, least: float, most: float, quantity: Quantity, request: Request) -> str:
    share_out = 0.0
    if least < quantity.low or most > quantity.high:
        out = np.count_nonzero(far_out(values, quantity))
        share_out = out / np.count_nonzero(~np.isnan(values))
        if share_out > 0.5 or (share_out > 0.2 and out >= 5):
            return f"{share_out:.0%} of the values lie outside {quantity.low:g} to {quantity.high:g}"
    if quantity in (AET, REFERENCE_ET) and most <= 0 and least < -MOST_DEW_MM:
        return "all values are negative, as if evaporation were counted downwards (`scale` can turn the sign)"
    if quantity == RADIATION and request.day:
        return _against_the_sun(values, share_out, request.day, request)
    if quantity.least_peak and most < quantity.least_peak:
        if _wide(values, request.pixels):
            return f"over so wide an area it should reach {quantity.least_peak:g}"
        if 0 < most < quantity.least_peak / 50:
            return "all values are next to zero"
    return ""


def _wide(values: Field, pixels: Pixels) -> bool:
    valid = pixels.image(~np.isnan(values), False)
    extents = (np.ptp(np.flatnonzero(valid.any(axis))) for axis in (0, 1))
    return bool(np.count_nonzero(valid) >= 10 and min(extents) >= WIDE_PIXELS)


def _against_the_sun(values: Field, share_out: float, day: date, request: Request) -> str:
    step = max(np.count_nonzero(values >= 0) // SAMPLE, 1)
    sample = values[::step]
    top = top_of_atmosphere(request.pixels.latitude[::step], day.timetuple().tm_yday)
    sunlit = (top > SUNLIT_MJ) & ~np.isnan(sample)
    if not sunlit.any():
        return ""
    clearness = sample[sunlit] / top[sunlit]
    # The thickest cloud lets about 2 % through, and no cloud that thick covers a large country.
    if clearness.max() < 0.005 or (clearness.max() < 0.1 and _wide(values, request.pixels)):
        return "almost no sunlight reaches the ground anywhere"
    typical = float(np.median(clearness))
    if typical > 1.2:
        cause = f"most values are {typical:.1f} times what reaches the top of the atmosphere on {day}"
        if share_out > 0.02 or typical > 3.5:
            return cause
        log.warning("input_suspect", path=request.files[0], reason=f"{cause}. Check the file's date and scale.")
    return ""
