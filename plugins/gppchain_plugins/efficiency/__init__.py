"""Light-use efficiency models."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import Field, field_validator

from gppchain.plugin import IGBP, Efficiency, Options, deferred, hookimpl

PUBLISHED: dict[str, float | None] = {"DBF": 1.8, "ENF": 1.5, "default": 1.2}
CLASS_NAMES = {
    spelling: cover.name for cover in IGBP if cover < IGBP.SNO for spelling in (cover.name, str(cover.value))
} | {"DEFAULT": "default"}


class TableOptions(Options):
    eps_max: dict[str, Annotated[float, Field(gt=0, le=10)] | None] = Field(
        PUBLISHED,
        description="g C per MJ, by IGBP abbreviation or number, over the published table. null leaves a class out.",
    )
    eps_error: float = Field(0.0, ge=0, le=10, description="Relative error of eps_max, for GPP_err.")

    @field_validator("eps_max", mode="before")
    @classmethod
    def _over_the_published(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        table = {}
        for key, value in given.items():
            name = CLASS_NAMES.get(str(key).strip().upper())
            if name is None:
                known = ", ".join(dict.fromkeys(CLASS_NAMES.values()))
                raise ValueError(f"unknown class {key!r}. Use 1 to 14, or one of: {known}.")
            if name in table:
                raise ValueError(f"the class {name} is given twice. Remove one.")
            table[name] = value
        return PUBLISHED | table


@hookimpl
def gppchain_efficiency() -> Iterator[Efficiency]:
    yield Efficiency(
        name="martinez2018",
        version="1",
        summary="eps_max by land cover: 1.8 deciduous broadleaf, 1.5 evergreen needleleaf, else 1.2 g C/MJ",
        options=TableOptions,
        compute=deferred("gppchain_plugins.efficiency.martinez2018:by_land_cover"),
    )
