"""The default forecaster, for several populations at once."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayesmort.components.priors import Prior, scale_prior
from bayesmort.data import MortalityData
from bayesmort.errors import DataError
from bayesmort.models.local_trend import LocalTrend
from bayesmort.models.local_trend.layers import DECLARED, NARROW_WALK, WHOLE, Layer, Plan, Sizes

_SEX_REVERSION, _REGION_REVERSION = 0.03, 0.01
_COARSE = 0.85  # of the narrow trend's variance, for what regions share
_FEW_BOOKS = 4  # that are solved in one block with their reference


def _broad(name: str, factor: float = 1) -> Sizes:
    return {"broad_walk": (factor, name), "broad_drift": (factor, name)}


def _narrow(name: str) -> Sizes:
    return {"narrow_walk": (NARROW_WALK, name), "narrow_drift": (1, name)}


_BETWEEN_SEXES: Sizes = {
    **_broad("sex_trend_scale"),
    **_narrow("sex_narrow_scale"),
    "cohort": (1, "sex_cohort_volatility"),
    "shock": (0.4, "shock_scale"),
    "crisis": (1, "crisis_scale"),
    "declared": (0.4 * DECLARED, None),
}
#: The mean of two sexes moves a little less than either does.
_MEAN_OF_SEXES: Sizes = {
    **WHOLE,
    **{part: (0.8, WHOLE[part][1]) for part in ("broad_walk", "shock", "crisis")},
}
_SHARED: Sizes = {
    **_broad("shared_trend_scale"),
    **_narrow("shared_narrow_scale"),
    "cohort": (1, "shared_cohort_volatility"),
    "shock": (1, "shared_shock_scale"),
    "crisis": (0.5, "crisis_scale"),
    "declared": (DECLARED, None),
}
_BOOK: Sizes = {
    "level": (1, "book_level"),
    "pattern": (1, "book_pattern"),
    **_broad("book_trend_scale"),
}
_BOOK_BETWEEN_SEXES: Sizes = {"level": (0.5, "book_level"), "pattern": (0.5, "book_pattern")}


@dataclass(frozen=True)
class Coherent(LocalTrend):
    """`LocalTrend` for two sexes, several regions, or both, in one posterior.

        log m[s, r, x, t] = level[s, r, x] + shared[x, t] + region[r, x, t] +- sex[r, x, t] / 2

    Each of `shared`, `region` and `sex` has the trends, cohort effects, shocks and crises of
    `LocalTrend`, at scales of its own. In a forecast the last two are drawn back, so that they do
    not drift apart without end. With a `reference`, that population is a `LocalTrend`, and each
    other is it plus a level, a smooth age pattern and a slow trend.

    Parameters
    ----------
    reference
        The region that the others follow, such as the nation beside a pension scheme.
    broad_damping, narrow_damping, crises, slope_damping, catch_up, likelihood, priors
        As in `LocalTrend`.
    edition
        Only 2.
    """

    reference: str | None = None

    joint_dims = ("sex", "region")
    _format_1: ClassVar = {}

    def __post_init__(self) -> None:
        if self.edition != 2:
            raise ValueError("Only LocalTrend has another edition.")
        if not isinstance(self.reference, str | None):
            raise ValueError(f"reference is the name of a region, not {self.reference!r}.")
        super().__post_init__()

    def default_priors(self) -> dict[str, Prior]:
        priors = super().default_priors() | {
            "sex_trend_scale": scale_prior(0.003, 0.4),
            "sex_narrow_scale": scale_prior(0.006, 0.4),
            "sex_cohort_volatility": scale_prior(0.006, 0.5),
        }
        if self.reference is not None:
            return priors | {
                "book_level": scale_prior(0.35, 0.3),
                "book_pattern": scale_prior(0.08, 0.5),
                "book_trend_scale": scale_prior(0.004, 0.5),
            }
        return priors | {
            "shared_trend_scale": scale_prior(0.005, 0.5),
            "shared_narrow_scale": scale_prior(0.004, 0.5),
            "shared_cohort_volatility": scale_prior(0.005, 0.5),
            "shared_shock_scale": scale_prior(0.006, 0.5),
            "region_volatility": scale_prior(1, 0.3),
        }

    def prepare(self, data: MortalityData) -> MortalityData:
        data = super().prepare(data)
        if self.reference is not None and self.reference not in [*data.regions, data.region]:
            held = ", ".join(map(repr, data.regions)) or "one population"
            raise DataError(
                f"The reference {self.reference!r} is not a region of the data, which hold {held}. "
                f'Join it to them with bm.combine({{"book": book, {self.reference!r}: reference}}).'
            )
        return data

    def _plan(self, data: MortalityData) -> Plan:
        sexes, regions = max(len(data.sexes), 1), max(len(data.regions), 1)
        everyone, each = np.ones((1, sexes * regions)), np.tile(np.eye(regions), sexes)
        between = np.repeat([0.5 if sex == "male" else -0.5 for sex in data.sexes or [""]], regions)

        def contrast(prefix: str, groups: np.ndarray, sizes: Sizes, **options: Any) -> list[Layer]:
            layer = Layer(
                prefix, groups * between, sizes, reversion=_SEX_REVERSION, returns=True, **options
            )
            return [layer] if sexes > 1 else []

        if regions > 1 and self.reference is None:
            own: dict[str, Any] = {"dim": "region", "volatility": "region_volatility"}
            layers = [
                Layer("", everyone, _SHARED, detail=_COARSE),
                *contrast("sex_", everyone, _broad("sex_trend_scale")),
                Layer("region_", each, WHOLE, reversion=_REGION_REVERSION, **own),
                *contrast("region_sex_", each, _BETWEEN_SEXES, **own),
            ]
            return Plan(layers, np.eye(everyone.size), each, each / sexes, each.argmax(axis=0))

        shared = Layer("", everyone, _MEAN_OF_SEXES if sexes > 1 else WHOLE)
        layers = [shared, *contrast("sex_", everyone, _BETWEEN_SEXES)]
        is_book = np.array(
            [name != self.reference for name in data.regions] if regions > 1 else [False]
        )
        if regions > 1:
            books: dict[str, Any] = {"dim": "book", "labels": np.array(data.regions)[is_book]}
            layers += [
                Layer("book_", each[is_book], _BOOK, reversion=_REGION_REVERSION, **books),
                *contrast("book_sex_", each[is_book], _BOOK_BETWEEN_SEXES, **books),
            ]
        profiles = np.repeat(np.eye(sexes), regions, axis=1)
        units = each.argmax(axis=0) * (is_book.sum() > _FEW_BOOKS)
        return Plan(layers, profiles, everyone, each[~is_book] / sexes, units)
