"""The default forecaster, for several populations at once."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar

from bayesmort.data import MortalityData
from bayesmort.data.dims import GROUPS
from bayesmort.data.ordering import check_ordered, doubt_of_order
from bayesmort.errors import DataError
from bayesmort.models import local_trend as one
from bayesmort.models.group_layers import Division, group_terms
from bayesmort.models.local_trend import LocalTrend, scale
from bayesmort.rules import Rule
from bayesmort.rules.countries import CountryRule
from bayesmort.terms import By, Level, Parameter, Slope, Term, Trend

_SEX_TREND, _SEX_NARROW = (
    scale("sex_trend_scale", 0.003, 0.4),
    scale("sex_narrow_scale", 0.006, 0.4),
)
_SHARED_TREND = scale("shared_trend_scale", 0.005, 0.5)
_SHARED_NARROW = scale("shared_narrow_scale", 0.004, 0.5)
_VOLATILITY = scale("region_volatility", 1, 0.3)
_BOOK_LEVEL, _BOOK_PATTERN = scale("book_level", 0.35, 0.3), scale("book_pattern", 0.08, 0.5)
_BOOK_TREND = scale("book_trend_scale", 0.004, 0.5)

#: A layer has `LocalTrend`'s terms with these names, and these options changed.
type Layer = Mapping[str, Mapping[str, Any]]

_WHOLE: Layer = {name: {} for name in ("broad", "narrow", "gamma", "shock", "crisis")}
#: The mean of two sexes moves a little less than either does.
_MEAN_OF_SEXES: Layer = {
    **_WHOLE,
    "broad": {"walk": 0.8 * one.WALK},
    "shock": {"scale": 0.8 * one.SHOCK},
    "crisis": {"scale": 0.8 * one.CRISIS},
}
_BETWEEN_SEXES: Layer = {
    "broad": {"walk": _SEX_TREND, "drift": _SEX_TREND, "widen": 1.8, "stray": 0.3},
    "narrow": {"walk": one.NARROW_WALK * _SEX_NARROW, "drift": _SEX_NARROW},
    "gamma": {"volatility": scale("sex_cohort_volatility", 0.006, 0.5), "span": None},
    "shock": {"scale": 0.4 * one.SHOCK},
    "crisis": {"declared": 0.04},
}
_SHARED_BY_REGIONS: Layer = {
    "broad": {"walk": _SHARED_TREND, "drift": _SHARED_TREND},
    "narrow": {"walk": one.NARROW_WALK * _SHARED_NARROW, "drift": _SHARED_NARROW, "detail": 0.85},
    "gamma": {"volatility": scale("shared_cohort_volatility", 0.005, 0.5)},
    "shock": {"scale": scale("shared_shock_scale", 0.006, 0.5)},
    "crisis": {"scale": 0.5 * one.CRISIS, "detail": 0.85},
}
# How a forecast draws departures back, so that they do not grow without end.
_SEXES_RETURN = {"reversion": 0.03, "return_years": 40}
_OWN_WAY = {"widen": 2.0, "stray": 0.4}  # a book's few years say little of its later trend
_REGIONS_RETURN, _COUNTRIES_RETURN = {"reversion": 0.02}, {"reversion": 0.01}


@dataclass(frozen=True)
class Coherent(LocalTrend):
    """`LocalTrend` for two sexes, several regions and any groups, in one posterior.

        log m[s, r, x, t] = level[s, r, x] + shared[x, t] + region[r, x, t] +- sex[r, x, t] / 2

    Each of `shared`, `region` and `sex` has the trends, cohort effects, shocks and crises of
    `LocalTrend`, at scales of its own. In a forecast the last two are drawn back, so that they do
    not drift apart without end. With a `reference`, that population is a `LocalTrend`, and each
    other is it plus a level, a smooth age pattern and a slow trend.

    Groups, such as education, add a layer that all regions share. Along an `ordered` dim it is a
    gradient, which has a trend of its own, and smooth bends in that line.

    Parameters
    ----------
    reference
        The region that the others follow, such as the nation beside a pension scheme.
    countries
        True if each region is a country, which catches up and meets crises by itself. By default
        the regions are parts of one.
    ordered
        A group, or "region", whose labels are in order, such as deciles of deprivation. Numbered
        labels follow their numbers, and others the data: set that with `data.select`.
    broad_damping, narrow_damping, crises, slope_damping, catch_up, recent, likelihood, priors
        As in `LocalTrend`.
    edition
        Only 2.
    """

    reference: str | None = None
    countries: bool = False
    ordered: str | None = field(default=None, kw_only=True)

    joint_dims = ("sex", "region", GROUPS)
    _format_1: ClassVar = {}

    def __post_init__(self) -> None:
        if self.edition != 2:
            raise ValueError("Only LocalTrend has another edition.")
        if not isinstance(self.reference, str | None):
            raise ValueError(f"reference is the name of a region, not {self.reference!r}.")
        if self.countries not in (True, False) or (self.countries and self.reference):
            raise ValueError("countries is True or False, and books are of their reference's.")
        if not isinstance(self.ordered, str | None) or self.ordered in (
            "sex",
            "age",
            "year",
            GROUPS,
        ):
            raise ValueError(f"ordered is the name of a group, or 'region', not {self.ordered!r}.")
        if self.ordered == "region" and (self.countries or self.reference):
            raise ValueError("Ordered regions are parts of one country, and have no reference.")
        super().__post_init__()

    @property
    def terms(self) -> dict[str, Term]:
        """The terms of a fit to two sexes in several regions. `terms_for` gives any table's."""
        return self._terms(Division(True, self.ordered != "region", (), self.ordered))

    @property
    def rules(self) -> dict[str, Rule]:
        """`LocalTrend`'s, which the populations of one country share."""
        whose: dict[str, Any] = (
            {"by": "region"} if self.countries else {"reference": self.reference}
        )
        return {
            name: replace(rule, **whose) if isinstance(rule, CountryRule) else rule
            for name, rule in super().rules.items()
        }

    def terms_for(self, data: MortalityData) -> dict[str, Term]:
        """The terms of a fit to `data`, which depend on how its people are divided."""
        if type(self).terms is not Coherent.terms:  # a subclass has chosen its own
            return super().terms_for(data)
        return dict(self._tested(data))

    def prepare(self, data: MortalityData) -> MortalityData:
        data = super().prepare(data)
        if self.reference is not None and self.reference not in [*data.regions, data.region]:
            held = ", ".join(map(repr, data.regions)) or "one population"
            raise DataError(
                f"The reference {self.reference!r} is not a region of the data, which hold {held}. "
                f'Join it to them with bm.combine({{"book": book, {self.reference!r}: reference}}).'
            )
        if self.ordered is not None:
            check_ordered(data, self.ordered)
        return data

    def cautions(self, data: MortalityData, horizon: int) -> list[str]:
        doubts = doubt_of_order(data, self.ordered) if self.ordered else []
        return super().cautions(data, horizon) + doubts

    def _terms(self, division: Division) -> dict[str, Term]:
        terms = self._sexes_and_regions(division.has_sexes, division.has_regions)
        by = By._of(terms["level"].by)
        free = [dim for dim in (*by.dims, *division.groups) if dim != self.ordered]
        terms["level"] = replace(terms["level"], by=replace(by, dims=free))
        return terms | group_terms(super().terms, division, self.reference)

    def _sexes_and_regions(self, has_sexes: bool, has_regions: bool) -> dict[str, Term]:
        single, reference = super().terms, self.reference

        def layer(prefix: str, changes: Layer, by: By, volatility: Any = None) -> dict[str, Term]:
            if by.between_sexes and not has_sexes:
                return {}
            own_way = _COUNTRIES_RETURN if self.countries or reference else _REGIONS_RETURN
            back = _SEXES_RETURN if by.between_sexes else own_way if by.dims else {}
            terms = {}
            for name, options in changes.items():
                own: dict[str, Any] = {
                    **options,
                    **(back if isinstance(single[name], Trend) else {}),
                }
                own |= {"names": one.crisis_names(prefix)} if name == "crisis" else {}
                terms[prefix + name] = _times(replace(single[name], by=by, **own), volatility)
            return terms

        everyone, sexes = By(), By(between_sexes=True)
        profiles = By(["sex"] if reference else ["sex", "region"], dim="profile")
        level = {"level": replace(single["level"], by=profiles)}
        if has_regions and reference is None:
            own = Slope(self._slope_spread, typical=False, by="region", names=one.SLOPE_NAMES)
            return {
                **level,
                "slope": Slope(None, names=one.SLOPE_NAMES),
                **layer("", _SHARED_BY_REGIONS, everyone),
                **layer("sex_", {"broad": _BETWEEN_SEXES["broad"]}, sexes),
                "region_slope": own,
                **layer("region_", _WHOLE, By("region"), _VOLATILITY),
                **layer("region_sex_", _BETWEEN_SEXES, By("region", True), _VOLATILITY),
            }
        terms = {
            **level,
            "slope": single["slope"],
            **layer("", _MEAN_OF_SEXES if has_sexes else _WHOLE, everyone),
            **layer("sex_", _BETWEEN_SEXES, sexes),
        }
        if has_regions:
            books = By("region", without=reference, dim="book")
            terms["book_level"] = Level(books, _BOOK_LEVEL, _BOOK_PATTERN)
            terms |= layer(
                "book_", {"broad": {"walk": _BOOK_TREND, "drift": _BOOK_TREND, **_OWN_WAY}}, books
            )
        if has_regions and has_sexes:
            halves = 0.5 * _BOOK_LEVEL, 0.5 * _BOOK_PATTERN
            terms["book_sex_level"] = Level(replace(books, between_sexes=True), *halves)
        return terms

    def _layouts(self) -> list[dict[str, Term]]:
        usual = (
            Division(sexes, regions and self.ordered != "region", groups, self.ordered)
            for groups in ((), (GROUPS,))
            for regions in (False, True)
            for sexes in (False, True)
        )
        return [*map(self._terms, usual), self.terms]

    def _tested(self, data: MortalityData) -> Mapping[str, Term]:
        return self._with_history(self._terms(Division.of(data, self.ordered)), data)


def _times(term: Any, volatility: Parameter | None) -> Term:
    """The term with each of its scales times a factor for each group."""
    names = {each.name for each in fields(term)} & {"walk", "drift", "volatility", "scale"}
    return replace(term, **{x: replace(getattr(term, x), per_group=volatility) for x in names})
