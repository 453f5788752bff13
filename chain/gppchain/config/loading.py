"""A whole, checked configuration."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from gppchain.config.document import read_document
from gppchain.config.method import Method, needs_of
from gppchain.config.selection import Selected, Selector
from gppchain.config.settings import Settings
from gppchain.config.times import today
from gppchain.errors import ConfigError, suggestion
from gppchain.plugin.quantities import LAND_COVER, STANDARD, WATER_MASK, Quantity
from gppchain.plugin.records import Efficiency, Filter, ProductId, Reader, Step, WaterStress, Writer
from gppchain.registry import Registry

BUNDLED_MAP = {"reader": "mcd12c1"}


@dataclass(frozen=True)
class Input:
    quantity: Quantity
    reader: Selected[Reader]


@dataclass(frozen=True)
class Config:
    """`inputs` holds only what the selected plugins use."""

    file: Path
    settings: Settings
    method: Method
    inputs: dict[str, Input]
    writers: list[Selected[Writer]]

    @property
    def state_dir(self) -> Path:
        return self.settings.state_dir or self.work_dir

    @property
    def work_dir(self) -> Path:
        """What must be shared by all who write to the output folder: locks and unfinished files."""
        return self.settings.output_dir / ".gppchain"

    def product_path(self, product: ProductId, writer: Selected[Writer]) -> Path:
        name = writer.plugin.file_name(product, writer.options)
        return self.settings.output_dir / product.stage / f"{product.day:%Y/%m/%d}" / name


def load_config(file: Path) -> Config:
    """Raises ConfigError, naming the file, the key and the way out."""
    document = read_document(file)
    if not isinstance(document, dict):
        raise ConfigError(f"{file}: expected keys such as `region:`. `gppchain init` writes an example.")
    selector = Selector(file, Registry())
    settings = selector.validate(Settings, document)
    method = _method(selector, settings)
    config = Config(file, settings, method, _inputs(selector, settings, method), _writers(selector, settings))
    _check_file_names(selector, config)
    return config


def _method(selector: Selector, settings: Settings) -> Method:
    try:
        method = Method(
            selector.select(Filter, settings.filter, "filter"),
            selector.select(WaterStress, settings.water_stress, "water_stress"),
            selector.select(Efficiency, settings.efficiency, "efficiency"),
        )
    except ValueError as error:
        raise ConfigError(f"{selector.file}: {error}") from None
    for step in method.steps:
        selector.require(step, step.plugin.kind)
    return method


def _writers(selector: Selector, settings: Settings) -> list[Selected[Writer]]:
    writers = [selector.select(Writer, section, "writers") for section in settings.writers]
    for writer in writers:
        selector.require(writer, "writers")
    return writers


def _inputs(selector: Selector, settings: Settings, method: Method) -> dict[str, Input]:
    sections = dict(settings.inputs)
    if LAND_COVER.name not in sections:
        sections = {LAND_COVER.name: BUNDLED_MAP, WATER_MASK.name: BUNDLED_MAP} | sections
    wanted = {name: need.quantity for needs in method.needs.values() for name, need in needs.items()}
    wanted |= {quantity.name: quantity for quantity in (LAND_COVER, WATER_MASK) if quantity.name in sections}

    # A misspelt optional input must not pass for one that is left out.
    for name in sections.keys() - wanted.keys() - STANDARD.keys():
        known = {*wanted, *STANDARD, *_inputs_of_installed_plugins(selector.registry)}
        if name not in known:
            raise selector.fault("inputs", f"unknown input {name!r}. {suggestion(name, known, 'Known inputs')}")
    readers = {name: selector.select(Reader, one, f"inputs.{name}", "reader") for name, one in sections.items()}

    for name in list(wanted):
        if name not in readers:
            askers = [
                f"{step.plugin.kind} {step.plugin.name!r}"
                for step in method.steps
                if any(need.quantity.name == name for stage in method.stages for need in needs_of(step, stage))
            ]
            raise selector.fault(
                "inputs",
                f"{' and '.join(askers) or 'the chain'} needs the input {name!r}. "
                f"Add `{name}: {{reader: ..., path: ...}}`.",
            )
        wanted |= {used.name: used for used in readers[name].plugin.uses if used.name in readers}
    for name in wanted:
        selector.require(readers[name], f"inputs.{name}")
    return {name: Input(quantity, readers[name]) for name, quantity in wanted.items()}


def _inputs_of_installed_plugins(registry: Registry) -> set[str]:
    names = {used.name for reader in registry.of_kind(Reader) for used in reader.uses}
    for step in registry.of_kind(Step):
        with suppress(Exception):  # a plugin that is not selected cannot fail the configuration
            needs = needs_of(Selected(step, step.options.model_construct()), "final")
            names |= {need.quantity.name for need in needs}
    return names


def _check_file_names(selector: Selector, config: Config) -> None:
    sample = ProductId(config.settings.region.name, today(), "nrt")
    seen = set()
    for writer in config.writers:
        try:
            name = writer.plugin.file_name(sample, writer.options)
            plain = Path(name).name == name and not name.startswith(".")
        except Exception as error:
            raise selector.fault("writers", f"{writer.plugin.name!r} cannot name its file: {error}.") from None
        if name in seen or not plain:
            cause = "as another writer does. Remove one." if plain else "which is not a plain file name."
            raise selector.fault("writers", f"{writer.plugin.name!r} writes {name}, {cause}")
        seen.add(name)
