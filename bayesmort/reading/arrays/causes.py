"""Causes of death: finding their column, and making sure that each death is counted once."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import nnls

from bayesmort.data.dims import CAUSE
from bayesmort.data.labels import fold, is_total
from bayesmort.data.selection import SOME_CAUSES
from bayesmort.data.wording import listing, quoted
from bayesmort.errors import DataError
from bayesmort.reading.arrays import divisions, nesting
from bayesmort.reading.options import Reading
from bayesmort.reading.tables import names, row_choice
from bayesmort.reading.tables.records import CAUSES, KEPT, labels_besides, levels, per_label
from bayesmort.reading.tables.values import HIGH, LOW, Measure

OTHER = "other"
_ROUNDING = 0.001  # of a total, by which its parts may miss it
_MOST = 500  # causes, among which sums are sought


def find(measures: list[Measure], reading: Reading) -> None:
    """Make a dim of a column of causes, unless it has its own total and no parts were asked for."""
    table, frame = measures[0].table, measures[0].frame
    found = [
        column
        for column in table.extras()
        if names.label_role(column) == CAUSE and column not in (*table.twins, *table.summed)
        if len(levels(frame[column])) > 1
    ]
    if found and CAUSES not in frame and measures[0].kind != "q":
        # Of a chapter and the causes in it, the finer division tells the rows apart.
        column = max(found, key=lambda x: (len(levels(frame[x])), not names.is_code(x)))
        if reading.other_causes or not _has_total(measures[0], column):
            row_choice.keep(table, column, CAUSE)
            for measure in measures:
                measure.frame = measure.frame.rename(columns={column: CAUSES})
            reading.note(
                f"{table.grid.name}: the causes of death are in the column {quoted(column)}."
            )
    kinds = [measure.kind for measure in measures]
    if CAUSES in measures[0].frame and table.rates_give_exposure and kinds[1:] == ["exposure"]:
        _share_implied_exposure(*measures)


def _has_total(measure: Measure, column: str) -> bool:
    """Whether a label stands for all causes in the cells, and not only in a last row of totals."""
    frame = measure.frame
    frame = frame[~per_label(frame["age"], is_total) & ~per_label(frame["year"], is_total)]
    if divisions.named_totals(frame, column):
        return True
    cells = frame.groupby(labels_besides(frame), observed=True).ngroup()
    return divisions.hidden_totals(frame.assign(**{divisions.CELL: cells}), column)[1]


def _share_implied_exposure(deaths: Measure, exposure: Measure) -> None:
    """Deaths over a rounded rate are closest to the exposure for the largest cause."""
    frame = exposure.frame
    others = [frame[x] for x in deaths.table.summed if x in frame]
    cells = [*labels_besides(frame, CAUSE), *others]
    is_largest = deaths.frame[LOW] == deaths.frame[LOW].groupby(cells, observed=True).transform(
        "max"
    )
    years: pd.Series = frame[LOW].where(is_largest).groupby(cells, observed=True).transform("max")
    exposure.frame = frame.assign(**{LOW: years, HIGH: years})


def all_deaths(dataset: xr.Dataset) -> xr.DataArray:
    """The deaths that are known exactly, over all causes if there are any."""
    return dataset.deaths.sum(CAUSE) if CAUSE in dataset.dims else dataset.deaths.fillna(0)


def settle(dataset: xr.Dataset, kind: str, name: str, reading: Reading) -> xr.Dataset:
    """The causes that do not overlap, checked against the table's total and without it."""
    if CAUSE not in dataset.dims:
        return dataset
    if kind == "q":
        raise DataError(f"{name}: probabilities of dying do not add up over causes. Use rates.")
    labels = dataset[CAUSE].to_numpy().tolist()
    totals = [label for label in labels if names.is_whole(label, KEPT + CAUSE)]
    if len(totals) == len(labels) == 1 and not reading.other_causes:
        return dataset.isel({CAUSE: 0}, drop=True)
    if len(totals) > 1:
        raise DataError(
            f"{name}: {listing(totals, quote=True)} could each be the total of the causes. Leave "
            "out all but one with where= (--where)."
        )
    parts = dataset.drop_sel({CAUSE: totals})
    if inside := divisions.subcauses(labels, name):
        parts = parts.drop_sel({CAUSE: inside})
        reading.warn(
            f"{name}: left out {listing(inside, quote=True)}, which lie within wider causes. To "
            "keep them, choose causes that do not overlap with where= (--where)."
        )
    for whole, pieces in _sums(parts).items():
        parts = parts.drop_sel({CAUSE: whole})
        reading.warn(
            f"{name}: left out {quoted(whole)}, which is the sum of {listing(pieces, quote=True)}."
        )
    if totals:
        return _against_total(parts, dataset.sel({CAUSE: totals[0]}, drop=True), name, reading)
    if reading.other_causes:
        raise DataError(f"{name} has no total of all causes, which other_causes needs.")
    reading.note(
        f"{name} has no total of all causes, so its causes are taken to hold every death. If they "
        "do not, life expectancy is too high: add rows for 'All causes', and read with "
        "other_causes=True (--other-causes)."
    )
    return parts


def _bounds(dataset: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    if "rate" in dataset:
        return dataset.rate, dataset.rate
    return dataset.deaths.fillna(dataset.lower), dataset.deaths.fillna(dataset.upper)


def _by_cause(values: xr.DataArray) -> np.ndarray:
    """Some of the cells (cause, cell) in which every cause is known."""
    rows = values.transpose(CAUSE, ...).to_numpy().reshape(values.sizes[CAUSE], -1)
    rows = rows[:, ~np.isnan(rows).any(axis=0)]
    return rows[:, :: rows.shape[1] // 2000 + 1]


def _summands(rows: np.ndarray, whole: np.ndarray) -> list[int]:
    """The rows that add up to `whole` in every cell, if any do."""
    if not 0 < len(rows) <= _MOST or rows.shape[1] < 4 or whole.sum() <= 0:
        return []
    found = np.flatnonzero(nnls(rows.T, whole, maxiter=100 * len(rows))[0] > 0.5).tolist()
    return found if abs(rows[found].sum(axis=0) - whole).sum() < _ROUNDING * whole.sum() else []


def _sums(parts: xr.Dataset) -> dict[str, list[str]]:
    """The causes that are sums of others, as in a list with several levels."""
    labels = parts[CAUSE].to_numpy()
    rows, found = _by_cause(parts["rate" if "rate" in parts else "deaths"]), {}
    for row, values in enumerate(rows):
        is_less = (rows <= values * (1 + _ROUNDING)).all(axis=1) & rows.any(axis=1)
        less = np.flatnonzero(is_less & (rows.sum(axis=1) < values.sum()))
        pieces = less[_summands(rows[less], values)].tolist()
        is_telling = "rate" in parts or values.sum() >= 100
        if len(pieces) > 1 and is_telling and not nesting.are_alike(rows, pieces):
            found[str(labels[row])] = labels[pieces].tolist()
    return found


def _against_total(parts: xr.Dataset, total: xr.Dataset, name: str, reading: Reading) -> xr.Dataset:
    """Refuse causes that exceed their total, and name or keep what they fall short by."""
    (least, most), (low, high) = _bounds(parts), _bounds(total)
    rest_low, rest_high = low - most.sum(CAUSE, skipna=False), high - least.sum(CAUSE, skipna=False)
    size = float(high.where(rest_high.notnull()).sum())
    if not size:
        if reading.other_causes:
            raise DataError(f"{name} has no total of all causes by age and year, for other_causes.")
        return parts
    # Rounding errs both ways, and so cancels in these sums.
    over, short = -float(rest_high.sum()) / size, float(rest_low.sum()) / size
    causes = listing(parts[CAUSE].to_numpy(), quote=True)
    slack = 0.01 * high + 0.5 * parts.sizes[CAUSE] * ("deaths" in parts)
    if over > _ROUNDING or ("deaths" in parts and (rest_high < -slack).any()):
        extra = (-rest_high).expand_dims({CAUSE: [""]})
        rows = _by_cause(xr.concat([least, extra], CAUSE))
        twice = listing(parts[CAUSE].to_numpy()[_summands(rows[:-1], rows[-1])], quote=True)
        raise DataError(
            f"{name}: the causes add up to more than the table's total, so some overlap"
            + (f": {twice} seems to be counted twice." if twice else f", among {causes}.")
            + " Choose causes that do not with where= (--where)."
        )
    if short <= _ROUNDING and not ("deaths" in parts and (rest_low > slack).any()):
        reading.note(f"{name}: the causes add up to the table's total, which was left out.")
        return parts
    text = f"{name}: the causes {causes} fall short of the table's total by {short:.1%}"
    if not reading.other_causes:
        reading.warn(
            f"{text}, {SOME_CAUSES} Keep the rest as the cause '{OTHER}' with other_causes=True "
            "(--other-causes)."
        )
        return parts
    label = OTHER if OTHER not in map(fold, parts[CAUSE].to_numpy()) else f"{OTHER} (not listed)"
    reading.note(f"{text}. The rest was kept as {quoted(label)}.")
    rest_low, rest_high = rest_low.clip(0), rest_high.clip(0)
    is_exact = rest_low == rest_high
    rest = {
        "rate": rest_low,
        "deaths": rest_low.where(is_exact),
        "lower": rest_low.where(~is_exact),
        "upper": rest_high.where(~is_exact),
    }
    other = xr.Dataset({x: rest[str(x)] for x in parts.data_vars}).expand_dims({CAUSE: [label]})
    return xr.concat([parts, other], CAUSE)
