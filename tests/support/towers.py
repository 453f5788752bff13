"""A folder of made-up tower tables."""

import numpy as np
import pandas as pd

SITES = {
    "XX-One": (51.0794, 10.4521, "DBF"),
    "XX-Two": (51.15, 10.6, "ENF"),
    "XX-Wet": (51.0, 10.35, "WET"),
    "XX-Gra": (51.0, 10.65, "GRA"),
}


def weather(dates, seed):
    random = np.random.default_rng(seed)
    summer = np.sin(np.pi * dates.day_of_year.to_numpy() / 366) ** 2
    light, celsius = (
        (3 + 27 * summer) * random.uniform(0.3, 1, len(dates)),
        22 * summer - 2 + random.normal(0, 3, len(dates)),
    )
    columns = {
        "rg_mj": light,
        "ta_c": celsius,
        "tmin_c": celsius - 5,
        "vpd_hpa": 20 * summer * random.random(len(dates)),
        "aet_mm": 0.2 * light * summer * random.random(len(dates)),
        "reference_et_mm": 0.15 * light,
        "fapar": np.where(
            random.random(len(dates)) < 0.1, np.nan, 0.3 + 0.5 * summer + random.normal(0, 0.03, len(dates))
        ),
    }
    return pd.DataFrame(columns, pd.Index(dates, name="date")).round(2)


def write_towers(folder, first="2021-01-01", last="2021-12-31"):
    folder.mkdir(parents=True)
    pd.DataFrame(SITES, ["lat", "lon", "igbp"]).T.to_csv(folder / "sites.csv", index_label="site")
    tables = {name: weather(pd.date_range(first, last), seed) for seed, name in enumerate(SITES)}
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv")
    return tables
