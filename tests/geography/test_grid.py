import numpy as np
import pytest

from gppchain.plugin import Grid
from tests.support.site import BBOX, WINDOW

DISK = Grid.named("MSG-Disk")
# Column and line, counted from 1. The two at line 306 were checked against the official LAT and LON files.
KNOWN = [
    (1857, 1857, 0, 0),
    (1844, 306, 51.9468, -0.6059),
    (1845, 306, 51.9467, -0.5593),
    (2500, 2500, -18.0979, 18.9129),
    (800, 2200, -9.6546, -31.3236),
]


def by_the_cgms_formulas(column, line):
    x, y = (np.radians((value - 1857) * 65536 / 13642337) for value in (column, line))
    a, b = 42164 * np.cos(x) * np.cos(y), np.cos(y) ** 2 + 1.006803 * np.sin(y) ** 2
    s = (a - np.sqrt(a**2 - 1737121856 * b)) / b
    s1, s2, s3 = 42164 - s * np.cos(x) * np.cos(y), s * np.sin(x) * np.cos(y), -s * np.sin(y)
    return np.degrees(np.arctan(1.006803 * s3 / np.hypot(s1, s2))), np.degrees(np.arctan(s2 / s1))


@pytest.mark.parametrize(("column", "line", "lat", "lon"), KNOWN)
def test_known_pixels_are_placed_and_found(column, line, lat, lon):
    assert DISK.coordinates(line - 1, column - 1) == pytest.approx((lat, lon), abs=1e-4)
    assert DISK.locate(lat, lon) == (line - 1, column - 1)


def test_random_pixels_agree_with_the_cgms_formulas_and_round_trip():
    rows, columns = np.random.default_rng(1).integers(700, 3000, (2, 2000))
    lat, lon = DISK.coordinates(rows, columns)
    np.testing.assert_allclose((lat, lon), by_the_cgms_formulas(columns + 1, rows + 1), atol=1e-4)
    np.testing.assert_array_equal(DISK.locate(lat, lon), (rows, columns))


@pytest.mark.parametrize(
    ("name", "edges"),
    [
        ("MSG-Disk", (-5570248.7, -5567248.3, 5567248.3, 5570248.7)),
        ("Euro", (-922624.0, 3469966.4, 4181062.0, 5423228.9)),
        ("NAfr", (-1852749.0, 19502.6, 4781142.6, 3472966.8)),
        ("SAfr", (847613.9, -3550977.3, 4481102.3, 22503.0)),
    ],
)
def test_outer_edges(name, edges):
    assert Grid.named(name).bounds == pytest.approx(edges, abs=0.1)


def test_the_earth_mask_is_what_projecting_each_pixel_gives():
    mask = DISK.on_earth()
    assert mask.sum() == pytest.approx(10_280_821, abs=50)
    rows = np.arange(0, 3712, 53)
    np.testing.assert_array_equal(mask[rows], np.isfinite(DISK.coordinates(rows[:, None], np.arange(3712))[0]))
    np.testing.assert_array_equal(Grid.named("SAme").on_earth(), mask[1459:2970, 39:740])


def test_the_far_side_has_no_pixel():
    assert np.isnan(DISK.locate(10, 170)).all()


def test_a_box_is_the_smallest_window_around_it():
    grid = Grid.around("Patch", tuple(BBOX))
    assert (grid.columns, grid.lines, grid.coff, grid.loff) == WINDOW


def test_a_box_holds_all_its_places_though_it_bulges():
    random = np.random.default_rng(2)
    for _ in range(20):
        west, south = random.uniform(-70, 40), random.uniform(-70, 40)
        box = west, south, west + random.uniform(0.1, 60), south + random.uniform(0.1, 45)
        grid = Grid.around("Box", box)
        rows, columns = grid.locate(random.uniform(box[1], box[3], 500), random.uniform(box[0], box[2], 500))
        assert not ((rows < 0) | (rows >= grid.lines) | (columns < 0) | (columns >= grid.columns)).any()


def test_the_indian_ocean_grid_is_centred_on_its_satellite():
    assert Grid.named("MSG-Disk", 45.5).coordinates(1856, 1856) == pytest.approx((0, 45.5))


def test_the_window_around_a_box_holds_all_that_is_seen_of_it_and_little_else():
    random, disk = np.random.default_rng(5), Grid.named("MSG-Disk")
    for _ in range(30):
        (west, south), (width, height) = random.uniform(-60, 45, 2), random.uniform(0.5, 40, 2)
        grid = Grid.around("Box", (west, south, west + width, south + height))
        inside = np.meshgrid(np.linspace(south, south + height, 134), np.linspace(west, west + width, 134))
        found = [(np.nanmin(axis), np.nanmax(axis) + 1) for axis in disk.locate(*inside)]
        margins = np.subtract([(one.start, one.stop) for one in disk.window_of(grid)], found) * [-1, 1]
        assert 0 <= margins.min() <= margins.max() <= 1
