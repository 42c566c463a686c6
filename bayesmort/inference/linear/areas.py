"""A linear graph in which thousands of areas each depart from one nation by a few effects."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesmort.inference.linear.design import record_design
from bayesmort.inference.linear.maps import MapPrior
from bayesmort.inference.linear.tape import Tape, span
from bayesmort.inference.linear.terms import Term, pieces


@dataclass(frozen=True)
class AreaPredictor:
    """Log rates as an `offset` (population, age, year), plus three kinds of terms.

    Attributes
    ----------
    populations
        (area, kind): the population of each kind, such as a sex, in each area.
    national, own
        Terms whose loadings are by kind. Every area shares the first, and has a copy of the second.
        One that has two copies an area has an independent one, and one under the `map`.
    others
        Terms with few effects, whose loadings are by population, such as areas' covariates.
    """

    offset: np.ndarray
    populations: np.ndarray
    national: Sequence[Term]
    others: Sequence[Term]
    own: Sequence[Term]
    map: MapPrior | None

    @property
    def terms(self) -> list[Term]:
        return [*self.national, *self.others, *self.own]


class AreaDesign:
    """The map from effects to log rates (area, cell), where a cell is (kind, year, age).

    Attributes
    ----------
    curves
        (effect, cell): what each of an area's own effects adds.
    mapped
        Which of those have a part under the map too.
    own, on_map
        (area, effect): where the two parts lie among the latent values.
    others
        (effect, area, cell), for the effects that follow the `national` ones.
    """

    __array_ufunc__ = None  # so that NumPy hands `vector @ self` over

    def __init__(self, predictor: AreaPredictor) -> None:
        (areas, kinds), (_, ages, years) = predictor.populations.shape, predictor.offset.shape
        self.map, self.shape = predictor.map, (areas, kinds * years * ages)
        shared = list(pieces(predictor.national))
        self.national = shared[-1].place.stop if shared else 0
        tape = Tape(self.national, self.shape[1])
        record_design(tape, span(self.national, kinds, years, ages), 0, shared)
        self.surface = tape.finished()
        others = [columns(term)[:, predictor.populations] for term in predictor.others]
        self.others = np.vstack([np.empty((0, *self.shape)), *(self._flat(x) for x in others)])
        self.shared = first = self.national + len(self.others)
        curves, own, on_map, is_mapped = [], [], [np.empty((areas, 0), int)], []
        for term in predictor.own:
            parts, each = term.copies // areas, columns(term)
            places = span(first, areas, len(term.loading), parts, term.shape[0] * term.shape[1])
            weight = self.map.own if self.map and parts > 1 else 1
            curves.append(weight * each.reshape(len(each), -1))
            own.append(places[:, :, 0].reshape(areas, -1))
            on_map.append(places[:, :, 1:].reshape(areas, -1))
            is_mapped += [parts > 1] * len(each)
            first += places.size
        self.curves, self.mapped = np.vstack(curves), np.flatnonzero(is_mapped)
        self.own, self.on_map, self.size = np.hstack(own), np.hstack(on_map), first

    def __matmul__(self, latent: np.ndarray) -> np.ndarray:
        effects = np.column_stack([latent[self.own], np.ones(self.shape[0])])
        if self.map:
            effects[:, self.mapped] += self.map.root(latent[self.on_map])
        nation = self.surface @ latent[: self.national]
        log_rates = (effects @ np.vstack([self.curves, nation])).ravel()
        if len(self.others):
            log_rates += latent[self.national : self.shared] @ self._other_rows
        return log_rates

    def __rmatmul__(self, cells: np.ndarray) -> np.ndarray:
        table, result = cells.reshape(self.shape), np.empty(self.size)
        result[: self.national] = (np.ones(len(table)) @ table) @ self.surface
        result[self.national : self.shared] = self._other_rows @ cells
        result[self.own] = effects = table @ self.curves.T
        if self.map:
            result[self.on_map] = self.map.root(effects[:, self.mapped], transposed=True)
        return result

    @property
    def _other_rows(self) -> np.ndarray:
        return self.others.reshape(len(self.others), self.shape[0] * self.shape[1])

    def _flat(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(len(values), *self.shape)


def columns(term: Term) -> np.ndarray:
    """What each of a term's effects adds (effect, population, year, age)."""
    (_, populations), years = term.loading.shape, term.times.shape[1]
    ages = np.broadcast_to(term.ages, (populations, years, *term.ages.shape[-2:]))
    each = np.einsum("gp,ptam,st->gmspta", term.loading, ages, term.times)
    return each.reshape(-1, *each.shape[3:])
