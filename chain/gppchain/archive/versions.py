"""The upstream product and algorithm version of each input, such as `DMETv3 4.0.3`, and changes between them."""

from collections.abc import Collection, Iterable, Mapping
from itertools import combinations
from typing import NamedTuple

Versions = Mapping[str, str]  # by input
# How far to look for the nearest product. Of two days across a long outage, the later one finds the earlier.
DAYS_BEFORE, DAYS_AFTER = 120, 5


def version_in(notes: Mapping[str, str]) -> str:
    """From what a reader noted about a file; empty if it noted neither product nor algorithm."""
    return f"{notes.get('product', '')} {notes.get('algorithm', '').removeprefix('v')}".strip()


def differ(one: str, other: str) -> bool:
    """A file that does not state its algorithm may have any.

    >>> differ("DMET", "DMETv3"), differ("DMET 1.0", "DMET 1.1"), differ("DMET", "DMET 1.1")
    (True, True, False)
    """
    return any(a != b for a, b in zip(one.split(), other.split(), strict=False))


def mixed(versions: Iterable[str], accepted: Collection[str] = ()) -> bool:
    """Whether they differ, leaving out those that the operator has accepted."""
    unaccepted = {one for one in versions if all(differ(one, other) for other in accepted)}
    return any(differ(*pair) for pair in combinations(unaccepted, 2))


def way_over(version: str) -> str:
    return (
        "To move over, put one version's files of the earlier days in place, remake those days with `gppchain run`, "
        "and rebuild any baseline with `gppchain baseline --force` and its years. If the versions agree well enough, "
        f"add {version!r} to `accepted_versions` in chain.yaml."
    )


class VersionChange(NamedTuple):
    """The products of two days, given in ISO form, were made from different versions of an input."""

    input: str
    old: str
    new: str
    earlier: str
    later: str

    @property
    def reason(self) -> str:
        change = f"{self.input} changed from {self.old} to {self.new} on {self.later}"
        return f"{change}, so its values may not be comparable with earlier ones. {way_over(self.new)}"


def changes_between(old: Versions, new: Versions, earlier: object, later: object) -> list[VersionChange]:
    names = [name for name in new if differ(old.get(name, ""), new[name])]
    return [VersionChange(name, old[name], new[name], str(earlier), str(later)) for name in names]


def versions_by_input(days: Iterable[Versions]) -> dict[str, list[str]]:
    """Each input's versions, in the order in which they first appear."""
    found: dict[str, dict[str, None]] = {}
    for versions in days:
        for name, version in versions.items():
            found.setdefault(name, {})[version] = None
    return {name: list(versions) for name, versions in found.items()}


def mix_in_words(name: str, normals: list[str], days: list[str]) -> str:
    usual = " and ".join(normals) or "a version that was not recorded"
    return (
        f"The recent days use {' and '.join(days)} for {name}, and the normals use {usual}. "
        "The difference may pass for a drought, or hide one."
    )
