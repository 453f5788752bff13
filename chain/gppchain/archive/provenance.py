"""What a product records about its making. docs/reference/products.md describes the format."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from gppchain.archive.versions import Versions, version_in
from gppchain.config.checked import Config
from gppchain.config.method import Method
from gppchain.config.selection import OptionValues
from gppchain.files.fingerprints import Signature, digest_of, digest_of_file, signature
from gppchain.inputs.catalogue import Key
from gppchain.plugin.calls import is_machine_fault

PRODUCT_FORMAT = 1

SCIENCE = ("filter", "water_stress", "efficiency")


def recipe_of(config: Config, method: Method) -> dict[str, Any]:
    """All of the configuration that decides a product's values."""
    return {
        "grid": asdict(config.grid),
        **method.describe(),
        "readers": {name: config.inputs[name].reader.describe() for name in sorted(config.inputs_of(method))},
    }


def science_difference(expected: Mapping[str, Any], found: Mapping[str, Any]) -> str:
    """Empty if the plugins and their options are the same."""
    for kind in SCIENCE:
        old, new = expected[kind] or {}, found[kind] or {}
        if (names := [f"{one.get('name')} {one.get('version')}" for one in (new, old)])[0] != names[1]:
            return f"{kind} {names[0]}, not {names[1]}"
        for option in _differing_options(old["options"], new["options"]):
            return f"{kind} option {option} = {new['options'].get(option)}, not {old['options'].get(option)}"
    return ""


def science_in(provenance: Mapping[str, Any]) -> dict[str, Any]:
    """The plugins that made a daily product, and whether they were the fallback."""
    recipe = provenance.get("recipe", {})
    return {kind: recipe.get(kind) for kind in SCIENCE} | {"fallback": bool(provenance.get("instead_of"))}


def versions_in(provenance: Mapping[str, Any]) -> Versions:
    """Those of the day's own inputs, which alone have notes."""
    inputs = provenance.get("inputs", {}).items()
    noted = {name: version_in(one["notes"]) for name, days in inputs for one in days.values() if "notes" in one}
    return {name: version for name, version in noted.items() if version}


def _differing_options(one: dict[str, Any], other: dict[str, Any]) -> list[str]:
    """A record lacks the options that were unset, or that a later release added. Those count once they are chosen."""
    chosen = (name for side in (one, other) if isinstance(side, OptionValues) for name in side.chosen)
    return [name for name in sorted({*(one.keys() & other.keys()), *chosen}) if one.get(name) != other.get(name)]


def sidecar_of(product: Path) -> Path:
    return product.with_name(f"{product.name}.provenance.json")


def sidecar_text(provenance: str, files: Iterable[Path]) -> str:
    """Provenance that is kept beside files also holds their digests, so that damage to them is noticed."""
    return json.dumps(json.loads(provenance) | {"files": {path.name: digest_of_file(path) for path in files}})


@dataclass(frozen=True)
class Record:
    """The provenance of a stored product, as far as planning needs it."""

    recipe: dict[str, Any]
    instead_of: dict[str, Any] | None
    inputs: dict[Key, str]
    used: frozenset[Key]  # the inputs, less those that were unusable
    versions: Versions  # of the day's own inputs
    revisions: Mapping[str, int]  # of their readers
    totals: Mapping[str, list[float]]  # each layer's `control_total`
    files: Mapping[str, str]  # the digests of the files that a separate record of provenance stands for

    def differences(self, recipe: dict[str, Any]) -> list[str]:
        """The parts of the recipe that differ."""
        intended = self.instead_of or self.recipe
        parts = [part for part in recipe if not _agree(intended.get(part), recipe[part], part)]
        return [part for part in parts if part != "readers"] or ["input or reader"] * len(parts)


def _agree(old: Any, new: Any, key: str) -> bool:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return bool(old == new)
    if key == "options":
        return old.keys() <= new.keys() and not _differing_options(old, new)
    return old.keys() == new.keys() and all(_agree(old[name], new[name], name) for name in old)


def files_digest(digests: list[str]) -> str:
    return digests[0] if len(digests) == 1 else digest_of(digests)


class Unreadable(Exception):
    """A product's provenance cannot be read. The argument is the file that is damaged."""


class Records:
    """Reads provenance back from products, once for each state of a file."""

    def __init__(self) -> None:
        self._read = lru_cache(maxsize=256)(self._parse)

    def of(self, path: Path, read: Callable[[Path], str | None] | None) -> Record | None:
        """None for a file that this release did not write and does not understand."""
        return self._read(read, path, signature(path), None if read else signature(sidecar_of(path)))

    def _parse(
        self, read: Callable[[Path], str | None] | None, path: Path, *_states: Signature | None
    ) -> Record | None:
        try:
            text = read(path) if read else sidecar_of(path).read_text("utf-8")
            if text is None or (facts := json.loads(text))["format"] > PRODUCT_FORMAT:
                return None
            entries = {(name, day): one for name, days in facts["inputs"].items() for day, one in days.items()}
            return Record(
                facts["recipe"],
                facts["instead_of"],
                {key: files_digest([file["xxh128"] for file in one["files"]]) for key, one in entries.items()},
                frozenset(key for key, one in entries.items() if "unusable" not in one),
                versions_in(facts),
                *(dict(facts.get(key, {})) for key in ("reader_revisions", "control_totals", "files")),
            )
        except Exception as error:
            if is_machine_fault(error):
                raise
            raise Unreadable(path if read else sidecar_of(path)) from error
