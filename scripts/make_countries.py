"""Derive the bundled countries from Natural Earth's 1:50 million map, which is in the public domain.

    npm pack world-atlas@2.0.2
    python scripts/make_countries.py world-atlas-2.0.2.tgz

It keeps the land that either Meteosat service can see, to a thousandth of a degree.
"""

import gzip
import json
import sys
import tarfile
from pathlib import Path

import numpy as np
import shapely

from gppchain.geography.polygons import COUNTRIES

IN_SIGHT = shapely.box(-82, -82, 128, 82)


def main(package: Path) -> None:
    with tarfile.open(package) as archive:
        member = archive.extractfile("package/countries-50m.json")
        assert member
        topology = json.load(member)
    # TopoJSON holds each border once, as steps on an integer lattice; ~n is arc n backwards.
    scale, shift = (np.array(topology["transform"][key]) for key in ("scale", "translate"))
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]

    def ring(numbers: list[int]) -> np.typing.NDArray[np.float64]:
        points = np.concatenate([arcs[n] if n >= 0 else arcs[~n][::-1] for n in numbers])
        points[:, 0] = np.unwrap(points[:, 0], period=360)  # Russia crosses the date line
        return np.asarray(points - [360 * round(points[:, 0].mean() / 360), 0])

    features = []
    for country in sorted(topology["objects"]["countries"]["geometries"], key=lambda one: one["properties"]["name"]):
        parts = country["arcs"] if country["type"] == "MultiPolygon" else [country["arcs"]]
        polygons = [shapely.make_valid(shapely.Polygon(ring(part[0]), [*map(ring, part[1:])])) for part in parts]
        seen = shapely.get_parts(shapely.set_precision(shapely.union_all(polygons) & IN_SIGHT, 0.001))
        shape = shapely.MultiPolygon([part for part in seen if part.geom_type == "Polygon" and not part.is_empty])
        if not shape.is_empty and country["properties"]["name"] != "Antarctica":
            geometry = json.loads(shapely.to_geojson(shape), parse_float=lambda text: round(float(text), 3))
            features.append({"type": "Feature", "properties": country["properties"], "geometry": geometry})
    text = json.dumps({"type": "FeatureCollection", "features": features}, separators=(",", ":"))
    COUNTRIES.write_bytes(gzip.compress(text.encode(), mtime=0))
    print(f"wrote {COUNTRIES}: {len(features)} countries, {COUNTRIES.stat().st_size} bytes")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
