"""Causes of death that add up to the default forecast."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from bayesmort.components.likelihoods import LIKELIHOODS, Poisson
from bayesmort.data import MortalityData
from bayesmort.errors import DataError
from bayesmort.models.coherent import Coherent
from bayesmort.models.local_trend import scale
from bayesmort.models.shares import Shares
from bayesmort.terms import Breaks, Parameter, ShareProfile, Shocks, Slope, Term, Trend
from bayesmort.terms.crises import calendar_years
from bayesmort.terms.specs import from_dict

_VOLATILITY = scale("cause_volatility", 1, 0.4)
# Walks, drifts and shocks share these scales, as few tables could tell theirs apart.
_BROAD = scale("cause_broad_scale", 0.025, 0.3)
_NARROW = scale("cause_narrow_scale", 0.013, 0.3)
_SLOPE = scale("cause_slope_spread", 0.008, 0.2)
_STRAY = 0.4  # a cause may come to move more than it has, as by a new disease or habit of coding


def _own(parameter: Parameter) -> Parameter:
    return replace(parameter, per_group=_VOLATILITY)


_SHARES: Mapping[str, Term] = {
    "cause_level": ShareProfile(),
    "cause_slope": Slope(_SLOPE, typical=False),
    "cause_broad": Trend("broad", 0.75, _own(0.7 * _BROAD), _own(_BROAD), stray=_STRAY),
    "cause_narrow": Trend("narrow", 0.5, _own(_NARROW), _own(_NARROW), 0.85, stray=_STRAY),
    "cause_shock": Shocks(_own(0.4 * _BROAD), tails=0),
}


@dataclass(frozen=True)
class Causes(Coherent):
    """All causes of death together as in `LocalTrend`, and each one's share beside that.

        m[c, x, t] = m[x, t] exp(s[c, x, t]) / sum(exp(s[., x, t]))
        s[c, x, t] = level[c, x] + slope[c, x] t + broad[c, x, t] + narrow[c, x, t] + shock[c, x, t]

    A cell's deaths divide among causes multinomially. Each cause has trends of its own, and is as
    volatile as its past suggests. `rates` are those of all causes, and `cause_rates` sum to them in
    every draw. Several populations are fitted together as in `Coherent`.

    Parameters
    ----------
    changes
        The first year under each new classification or rule of coding. Shares may jump in it, and
        the jump is not taken for a trend.
    shares
        The terms whose sum is `s`, by name, in place of the usual ones.
    **options
        Those of `Coherent`, which act on all causes together. The likelihood is one of counts.

    Examples
    --------
    >>> import bayesmort as bm
    >>> list(bm.Causes(changes=[1999]).shares)
    ['cause_level', 'cause_slope', 'cause_broad', 'cause_narrow', 'cause_shock']
    """

    changes: Sequence[int] = field(default=(), kw_only=True)
    shares: Mapping[str, Any] = field(default_factory=lambda: _SHARES, kw_only=True, repr=False)

    fits_causes = True

    def __post_init__(self) -> None:
        if self.likelihood in LIKELIHOODS and not isinstance(LIKELIHOODS[self.likelihood], Poisson):
            raise ValueError('Causes divides counts: use "negative_binomial" or "poisson".')
        given = self.shares if isinstance(self.shares, Mapping) else {}
        shares = {k: from_dict(v) if isinstance(v, Mapping) else v for k, v in given.items()}
        if not shares or not all(
            isinstance(term, Term) and str(name).isidentifier() and name.startswith("cause_")
            for name, term in shares.items()
        ):
            raise ValueError(
                'shares is a dict of terms whose names start with "cause_", such as '
                "bm.Causes().shares."
            )
        object.__setattr__(self, "shares", shares)
        object.__setattr__(self, "changes", calendar_years(self.changes, "changes"))
        super().__post_init__()

    def prepare(self, data: MortalityData) -> MortalityData:
        if isinstance(data, MortalityData) and len(data.causes) < 2:
            raise DataError(
                "Causes needs data with two or more causes of death. Name their column with "
                'columns={"cause": ...} (--column cause=NAME). A fit keeps them in fit.cause_data.'
            )
        data = super().prepare(data)
        if not data.has_counts:
            raise DataError(
                "Causes needs deaths and exposures, and the data are rates alone. Read exposures "
                "too, with exposure= (--exposure)."
            )
        if not data.observed.all("cause").any():
            raise DataError(
                "No age and year has an exact count of every cause. Merge the causes whose counts "
                "are suppressed or missing, or use wider age groups."
            )
        return data

    @property
    def _shares(self) -> Shares:
        breaks = {"cause_change": Breaks(self.changes)} if self.changes else {}
        return Shares({**self.shares, **breaks})
