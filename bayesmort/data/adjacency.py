"""`Adjacency`: which regions are neighbours."""

from __future__ import annotations

import difflib
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmort import limits
from bayesmort.data.wording import count, listing, quoted
from bayesmort.errors import DataError, DataWarning


@dataclass(frozen=True, repr=False)
class Adjacency:
    """An undirected graph of named regions. Make one with `bayesmort.read_adjacency`.

    Attributes
    ----------
    regions
        Every name, sorted, including those without neighbours.
    edges
        Each pair of neighbours once, sorted.
    """

    regions: tuple[str, ...]
    edges: tuple[tuple[str, str], ...]

    def __post_init__(self) -> None:
        pairs = [(str(a), str(b)) for a, b in self.edges]
        names = {*map(str, self.regions), *(name for pair in pairs for name in pair)}
        if not 0 < len(names) <= limits.MAX_REGIONS:
            raise DataError(
                f"The graph has {len(names):,} regions. It needs 1 to {limits.MAX_REGIONS:,}."
            )
        edges = {(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]}
        object.__setattr__(self, "regions", tuple(sorted(names)))
        object.__setattr__(self, "edges", tuple(sorted(edges)))

    def to_dict(self) -> dict[str, list[Any]]:
        """Plain lists, for JSON."""
        return {"regions": list(self.regions), "edges": [list(edge) for edge in self.edges]}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Adjacency:
        """The inverse of `to_dict`."""
        try:
            regions, edges = tuple(content["regions"]), tuple((a, b) for a, b in content["edges"])
        except (KeyError, TypeError, ValueError):
            raise DataError("A saved graph needs 'regions' and 'edges', a list of pairs.") from None
        return cls(regions, edges)

    def matrix(self, regions: Iterable[str] | None = None) -> np.ndarray:
        """The symmetric matrix of zeros and ones, in the order of the data's `regions`.

        Names match exactly, or else apart from letter case, spacing and a code's leading zeros.
        A region that has no edges is an island, and gives a `DataWarning`.

        Raises
        ------
        DataError
            If the graph has a name that `regions` lacks. See `subset`.
        """
        names = list(self.regions) if regions is None else [str(name) for name in regions]
        pairs, matrix = self._pairs(names), np.zeros((len(names), len(names)))
        matrix[*pairs.T] = matrix[*pairs.T[::-1]] = 1
        for text in self._islands(names):
            warnings.warn(text, DataWarning, stacklevel=2)
        return matrix

    def _pairs(self, regions: Iterable[str]) -> np.ndarray:
        """The positions (edge, 2) of neighbours among `regions`, matched as in `matrix`."""
        names = [str(name) for name in regions]
        positions = self._positions(names)
        if extra := [name for name in self.regions if name not in positions]:
            unmatched = sorted(set(names) - {names[i] for i in positions.values()})
            raise DataError(
                f"In the graph and not in the data: {_with_near(extra, unmatched)}. In the data "
                f"and not in the graph: {listing(unmatched, 12, quote=True) or 'none'}. Correct "
                "the names, or if the data are meant to cover fewer regions, use "
                "adjacency.subset(data.regions) (--trim-adjacency)."
            )
        return np.array([(positions[a], positions[b]) for a, b in self.edges], int).reshape(-1, 2)

    def _islands(self, regions: Iterable[str]) -> list[str]:
        """A sentence on those of `regions` that have no neighbours, if there are any."""
        names = [str(name) for name in regions]
        linked = {names[at] for at in self._pairs(names).ravel()}
        if not (islands := [name for name in names if name not in linked]) or len(names) < 2:
            return []
        return [
            f"{count(len(islands), 'island')}, with no neighbours in the graph: "
            f"{_with_near(islands, sorted(linked))}. If that is not meant, correct the name or add "
            "its edges."
        ]

    def subset(self, regions: Iterable[str]) -> Adjacency:
        """The graph among these regions only. Those that it does not know become islands."""
        names = [regions] if isinstance(regions, str) else [str(name) for name in regions]
        kept = {name: names[i] for name, i in self._positions(names).items()}
        if not kept:
            raise DataError(
                f"None of {listing(names, quote=True)} is in the graph, which has "
                f"{listing(self.regions, quote=True)}. Use the same names or codes in both."
            )
        edges = tuple((kept[a], kept[b]) for a, b in self.edges if a in kept and b in kept)
        return Adjacency(tuple(names), edges)

    def _positions(self, names: list[str]) -> dict[str, int]:
        """For each of the graph's regions that is among `names`, its position there."""
        if repeated := [name for name, times in Counter(names).items() if times > 1]:
            raise DataError(f"The region {quoted(repeated[0])} is named twice. Name each once.")
        index = {name: i for i, name in enumerate(names)}
        return {ours: index[theirs] for ours, theirs in match_names(self.regions, names).items()}

    def __repr__(self) -> str:
        return f"Adjacency({count(len(self.regions), 'region')}, {count(len(self.edges), 'edge')})"


def match_names(left: Iterable[str], right: Iterable[str]) -> dict[str, str]:
    """Pair equal names, and then those that differ only in case, spacing or leading zeros."""
    ours, theirs = set(left), set(right)
    pairs = {name: name for name in ours & theirs}
    loose = [_by_loose_name(side - pairs.keys()) for side in (ours, theirs)]
    return pairs | {loose[0][key]: loose[1][key] for key in loose[0].keys() & loose[1].keys()}


def _by_loose_name(names: set[str]) -> dict[str, str]:
    keys = {
        name: name.lstrip("0") if name.isdigit() else " ".join(name.casefold().split())
        for name in names
    }
    times = Counter(keys.values())
    return {key: name for name, key in keys.items() if times[key] == 1}


def _with_near(names: list[str], others: list[str]) -> str:
    limit, texts = 12, [quoted(name) for name in names]
    for i, name in enumerate(names[:limit]):
        if not name.isdigit() and (near := difflib.get_close_matches(name, others, 1, 0.8)):
            texts[i] += f" (near {quoted(near[0])})"
    return listing(texts, limit)
