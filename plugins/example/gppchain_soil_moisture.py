"""Water stress from soil moisture: an example to copy, not a validated model."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from gppchain.plugin import Block, Need, Options, Quantity, Result, WaterStress, hookimpl

SOIL_MOISTURE = Quantity("soil_moisture", "m3 m-3", low=0, high=1)


class SoilOptions(Options):
    wilting_point: float = Field(0.1, ge=0, le=1, description="Plants stop at this moisture.")
    available: float = Field(0.2, gt=0, le=1, description="This far above the wilting point, stress ends.")


def soil_stress(block: Block, options: SoilOptions) -> Result:
    """Cws rises in a line from 0 at the wilting point to 1. NaN stays NaN."""
    moisture = block[SOIL_MOISTURE].today
    return Result(np.clip((moisture - options.wilting_point) / options.available, 0, 1))


@hookimpl
def gppchain_water_stress() -> Iterator[WaterStress]:
    yield WaterStress(
        name="soil-moisture",
        version="1",
        summary="Linear stress between the wilting point and ample soil moisture",
        options=SoilOptions,
        needs=[Need(SOIL_MOISTURE)],
        compute=soil_stress,
    )
