"""`gppchain demo`: simulated weather, the real map, the real chain."""

import shlex
from datetime import date, timedelta
from pathlib import Path

import gppchain
from gppchain.plugin import Grid
from gppchain_plugins.demo.inputs import Simulation, write_era5
from gppchain_plugins.demo.picture import draw

BBOX = (-9.8, 36.0, 3.4, 43.9)
FIRST, LAST = date(2023, 3, 1), date(2023, 6, 30)
MARK = "# The gppchain demo. Its weather is SIMULATED; the land cover and the chain are real."
CONFIG = f"""{MARK}
region: {{name: Iberia, bbox: {list(BBOX)}}}
output_dir: products
centre: gppchain demo
comment: Made from simulated weather
inputs:
  radiation:       {{reader: lsasaf, path: incoming}}
  fapar:           {{reader: lsasaf, path: incoming}}
  aet:             {{reader: lsasaf, path: incoming}}
  reference_et:    {{reader: lsasaf, path: incoming}}
  air_temperature: {{reader: ecmwf, path: era5}}
filter: lowess
water_stress: jensen-haise   # try dmetref, then `gppchain run --force`
efficiency: martinez2018
writers: [lsasaf-hdf5]
schedule: {{start: {FIRST}, end: {LAST}}}
"""


def demo(folder: Path) -> None:
    config = folder / "chain.yaml"
    ours = config.is_file() and config.read_bytes().startswith(MARK.encode())
    if folder.exists() and not ours and (folder.is_file() or any(folder.iterdir())):
        raise gppchain.ConfigError(f"{folder} is not empty, and is not an earlier demo. Name a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
    config.write_text(CONFIG)

    days = [FIRST + timedelta(n) for n in range((LAST - FIRST).days + 1)]
    print(
        f"Simulating {len(days)} days of weather over Iberia. The weather is simulated; the map is real.",
        flush=True,
    )
    simulation = Simulation(Grid.around("Iberia", BBOX))
    weather = [simulation.climate.on(day) for day in days]
    for day, its_weather in zip(days, weather, strict=True):
        simulation.write_day(folder / "incoming", day, its_weather)
    write_era5(folder / "era5" / "simulated_t2m.nc", days, BBOX)

    print("Running the chain.", flush=True)
    outcomes = gppchain.run(config, FIRST, LAST, force=True)
    if faults := [outcome for outcome in outcomes if outcome.state not in ("written", "early")]:
        raise gppchain.ChainError(f"{faults[0].day}: {faults[0].reason}")
    products = [outcome for outcome in outcomes if outcome.state == "written"]
    picture = folder / "gpp.png"
    draw(picture, simulation.land, dict(zip(days, weather, strict=True)), products)

    print(f"Wrote {len(products)} products in {folder / 'products'}, configured by {config}. Try:")
    print(f"  gppchain inspect {shlex.quote(str(products[-1].paths[0]))} --at 39.94,-5.78")
    print(f"The picture: {picture}")
