"""Counties and other small areas, as departures from the default forecast of their nation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

from bayesmort.data import MortalityData
from bayesmort.data.adjacency import Adjacency
from bayesmort.data.nations import nation_of
from bayesmort.errors import DataError
from bayesmort.models.coherent import Coherent
from bayesmort.models.group_layers import Division
from bayesmort.models.local_trend import LocalTrend, scale
from bayesmort.models.sums import Sum
from bayesmort.rules import Rule
from bayesmort.terms import Areas, By, Level, Term, Trend

_LEVEL, _PATTERN = scale("area_level", 0.1, 0.7), scale("area_pattern", 0.08, 0.7)
_TREND = scale("area_trend_scale", 0.004, 0.5)  # of slope and walk, which are hard to tell apart
_SEX_LEVEL = scale("area_sex_level", 0.04, 0.7)
_GROUP_LEVEL = scale("area_group_level", 0.05, 0.7)
# Areas do not drift apart without end, and a few go their own way far more than the rest.
_AHEAD: dict[str, Any] = {"reversion": 0.02, "stray": 0.7}


@dataclass(frozen=True)
class SmallAreas(Sum):
    """Many areas, each of which departs from its nation by a few age curves and a slow trend.

        log m[r, x, t] = nation[x, t] + area[r, x] + area_slope[r, x, t] + area_walk[r, x, t]

    The nation is a `LocalTrend`, or for both sexes or several groups a `Coherent`. Each area's
    effects are drawn toward zero, and under a map toward its neighbours', as far as the areas'
    spread says they should be. One year of data is enough for that year's rates.

    Parameters
    ----------
    adjacency
        Which regions are neighbours: anything that `bayesmort.read_adjacency` takes, or None.
    crises
        As in `LocalTrend`.
    likelihood, priors
        As in `MortalityModel`.

    Examples
    --------
    >>> import bayesmort as bm
    >>> areas = bm.datasets.simulate_regions(9, population=5000, years=[2019])
    >>> fit = bm.SmallAreas(areas.adjacency).fit(areas.data, "laplace", seed=1)
    >>> bm.area_table(fit).shape
    (9, 14)
    """

    adjacency: Adjacency | None = None
    crises: Sequence[int] | None = field(default=None, kw_only=True)

    joint_dims = Coherent.joint_dims
    fewest_years = 1
    default_draws = 600
    _longest = 4
    _approximate_draws = 250
    _calibrated = True
    _curves: ClassVar = LocalTrend._curves

    def __post_init__(self) -> None:
        object.__setattr__(self, "adjacency", Areas(self.adjacency).adjacency)
        object.__setattr__(self, "crises", self._nation.crises)
        super().__post_init__()

    @property
    def terms(self) -> dict[str, Term]:
        """The terms of a fit to one sex. `terms_for` gives any table's."""
        return self._terms(self._nation._terms(one := Division(False, False, (), None)), one)

    @property
    def rules(self) -> dict[str, Rule]:
        """`LocalTrend`'s, which act on the nation."""
        return self._nation.rules

    def terms_for(self, data: MortalityData) -> dict[str, Term]:
        """The terms of a fit to `data`, which depend on how its people are divided."""
        if type(self).terms is not SmallAreas.terms:  # a subclass has chosen its own
            return super().terms_for(data)
        return dict(self._tested(data))

    def prepare(self, data: MortalityData) -> MortalityData:
        data = super().prepare(data)
        if len(data.regions) < 2:
            raise DataError(
                "SmallAreas needs two or more regions. Name their column with "
                'columns={"region": ...} (--column region=NAME), or use LocalTrend.'
            )
        return data

    def cautions(self, data: MortalityData, horizon: int) -> list[str]:
        return self._nation.cautions(nation_of(data), horizon)

    @cached_property
    def _nation(self) -> Coherent:
        return Coherent(crises=self.crises)

    def _terms(self, national: Mapping[str, Term], division: Division) -> dict[str, Term]:
        areas, apart = Areas(self.adjacency), Areas()
        slope = Trend("class", 0.97, 0 * _TREND, 0.5 * _TREND, **_AHEAD)
        walk = Trend("class", 0.8, _TREND, _TREND, **_AHEAD)
        terms = {
            **national,
            "level": replace(national["level"], by=By(["sex", *division.groups], dim="profile")),
            "area": Level(areas, _LEVEL, _PATTERN, curves=6),
            "area_slope": replace(slope, by=areas, curves=1, pace=100),
            "area_walk": replace(walk, by=apart, curves=3, pace=5),
        }
        if division.has_sexes:
            terms["area_sex"] = Level(
                replace(apart, between_sexes=True), _SEX_LEVEL, _SEX_LEVEL, curves=3
            )
        if division.groups:
            by = replace(apart, dims=division.groups)
            terms["area_group"] = Level(by, _GROUP_LEVEL, _GROUP_LEVEL, curves=2)
        return terms

    def _layouts(self) -> list[dict[str, Term]]:
        usual = (
            Division(sexes, False, groups, None)
            for groups in ((), self.joint_dims[-1:])
            for sexes in (False, True)
        )
        return [self._terms(self._nation._terms(division), division) for division in usual]

    def _tested(self, data: MortalityData) -> Mapping[str, Term]:
        nation = nation_of(data)
        return self._terms(self._nation.terms_for(nation), Division.of(nation, None))
