"""Small ERA5-like files, written with xarray."""

import numpy as np
import pandas as pd
import xarray as xr

LATS, LONS = np.arange(52, 49.9, -0.25), np.arange(9, 12.1, 0.25)


def dataset(start="2021-06-15", periods=24, freq="1h", celsius=16.8, lats=LATS, lons=LONS, time="valid_time"):
    """`celsius` is the daily mean: a number, or a function of latitude and longitude. Days swing by 5 degrees."""
    times = pd.date_range(start, periods=periods, freq=freq)
    mean = celsius(lats[:, None], lons[None, :]) if callable(celsius) else celsius
    swing = -5 * np.cos(2 * np.pi * times.hour.to_numpy() / 24)[:, None, None]
    kelvin = 273.15 + swing + np.broadcast_to(mean, (len(lats), len(lons)))
    return xr.Dataset(
        {"t2m": ((time, "latitude", "longitude"), kelvin, {"units": "K"})},
        {time: times, "latitude": lats, "longitude": lons},
    )


def with_orography(data, metres):
    return data.assign(z=xr.full_like(data.t2m, metres * 9.80665).assign_attrs(units="m**2 s**-2"))
