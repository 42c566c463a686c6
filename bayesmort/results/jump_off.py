"""Which cells of the last year a forecast can start from, in place of the fitted rates."""

from dataclasses import dataclass

import numpy as np

from bayesmort.data import MortalityData

FEWEST_EXPECTED = 5  # deaths, at which fewer than 1 cell in 100 has none
_MATERIAL = 0.05  # of the last year's deaths


@dataclass(frozen=True)
class Start:
    """Crude log rates ([sex], [region], age), NaN where the fitted rate stands, and any caution."""

    log_rates: np.ndarray
    cautions: list[str]


def observed_start(data: MortalityData, fitted: np.ndarray) -> Start:
    """The start for `jump_off="observed"`, given the fitted rates of the last year.

    Cells are chosen by what is expected in them. Choosing those that had a death, or that escaped
    censoring, would keep the unlucky ones and raise mortality.
    """
    crude = data.rates.to_numpy()
    known = ~data.missing.to_numpy()[..., -1]
    if data.has_counts:
        weight = np.where(known, fitted * data.exposure.to_numpy()[..., -1], 0)
        hidden = float(data.upper.fillna(0).max())
        is_thin = weight < (np.sqrt(hidden) + np.sqrt(FEWEST_EXPECTED)) ** 2
    else:
        weight, is_thin = known, (crude[..., :-1] == 0).any(axis=-1)
    start = np.log(np.where(~is_thin & (crude[..., -1] > 0), crude[..., -1], np.nan))
    if not ((weight * is_thin).sum(axis=-1) > _MATERIAL * weight.sum(axis=-1)).any():
        return Start(start, [])
    caution = (
        f'With jump_off="observed", {(known & is_thin).sum():,} of {known.sum():,} cells of the '
        "last year have too few deaths to start from without bias, and keep their fitted rates. "
        "In the others that year's chance lasts for ever, and the intervals leave it out. "
        'Use jump_off="fitted" for a population this small.'
    )
    return Start(start, [caution])
