"""The table that a backtest returns, and its summaries."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from bayesmort.data.wording import count, listing, runs
from bayesmort.errors import DataError
from bayesmort.evaluation import differences
from bayesmort.evaluation.baselines import BASELINES
from bayesmort.evaluation.jobs import FAILED, OK, UNCONVERGED
from bayesmort.evaluation.scores import SCORES
from bayesmort.evaluation.stacking import stacking_weights
from bayesmort.markup import panel, table, tag

_FIT = ("population", "sex", "region", "origin")
_CELL = (*_FIT, "year", "horizon", "age")
_CLUSTER = ("population", "origin")
_MEANS = (
    "rmse", "bias", "crps", "log_score", "cover_80", "cover_95", "width_80", "width_95",
    "life_mae", "life_bias", "life_cover_80", "life_cover_95",
)  # fmt: skip
_HEADLINES = {
    "crps": ("CRPS (lower is better)", "{:.4f}"),
    "log_score": ("Log score (higher is better)", "{:.2f}"),
    "cover_80": ("Inside 80% intervals", "{:.0%}"),
    "cover_95": ("Inside 95% intervals", "{:.0%}"),
    "life_mae": ("Error of life expectancy (years)", "{:.2f}"),
}
_FEW_ROWS = 60  # which pandas shows in full


class Backtest(pd.DataFrame):
    """A DataFrame of scores, with a row for each model, origin and held-out cell.

    A selection of its rows is a `Backtest` too, and `Backtest(frame)` restores one from a file.
    docs/comparison.md defines the columns.
    """

    @property
    def _constructor(self) -> type["Backtest"]:
        return Backtest

    def summary(self, by: str | Sequence[str] = "model") -> pd.DataFrame:
        """Mean scores of each model, over the cells in which every model has scores.

        Parameters
        ----------
        by
            Columns to group by besides the model, such as "horizon", "age", "region", "origin",
            "sex", "population" or one that you have added.

        Returns
        -------
        DataFrame
            Indexed by model and `by`. `rmse`, `bias`, `crps` and the widths are in log rates, and
            `life_mae` and `life_bias` in years. `cells` counts the cells, and `unconverged` is
            the share of them from fits that did not converge. A model whose every fit failed is
            left out: see `problems`.
        """
        groups = list(dict.fromkeys(["model", *([by] if isinstance(by, str) else by)]))
        if unknown := [name for name in groups if name not in self.columns]:
            raise DataError(
                f"The backtest has no column {unknown[0]!r}. Summarise by "
                f"{', '.join(['model', *self._labels(_CELL)])}."
            )
        rows = self._shared()
        in_own_order = {"model", *self._labels(_FIT)} - set(_FIT)  # models and groups
        rows = rows.assign(
            **{x: pd.Categorical(rows[x], rows[x].dropna().unique()) for x in in_own_order},
            rmse=rows["error"] ** 2,
            bias=rows["error"],
            life_mae=rows["life_error"].abs(),
            life_bias=rows["life_error"],
            unconverged=rows["status"] == UNCONVERGED,
        ).groupby(groups, observed=True, dropna=False)
        means = rows[list(_MEANS)].mean()
        return means.assign(
            rmse=np.sqrt(means["rmse"]), cells=rows.size(), unconverged=rows["unconverged"].mean()
        )

    def differences(
        self,
        scores: str | Sequence[str] = ("crps", "log_score"),
        clusters: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """Each model's mean score less each other's, with its standard error.

        The cells of one population and origin err together, so they count as one observation.

        Parameters
        ----------
        scores
            Columns of the backtest, or "life_mae".
        clusters
            The columns whose values together make one observation. By default "population" and
            "origin", as the sexes and regions of a table share their good and bad years. For
            regions that are separate countries, give ["region", "origin"].

        Returns
        -------
        DataFrame
            Indexed by score, model and other. `difference` is the model's mean less the other's,
            over the cells of `summary`. `se`, `lower_95` and `upper_95` are NaN unless there are
            two or more `clusters`.
        """
        rows, cell = self._shared(), self._labels(_CELL)
        rows = rows.assign(life_mae=rows["life_error"].abs())
        scores = [scores] if isinstance(scores, str) else list(scores)
        usual = [name for name in _CLUSTER if name in cell]
        clusters = usual if clusters is None else np.ravel(clusters).tolist()
        for given, known in ((scores, [*SCORES, "life_mae"]), (clusters, cell)):
            if not given or not set(given) <= set(known):
                raise DataError(f"Choose from {', '.join(known)}, not {given}.")
        if len(models := rows["model"].unique()) < 2:
            raise DataError(f"A difference needs two models, and only {models[0]} has scores.")
        found = []
        for score in scores:
            each = rows.pivot(index=cell, columns="model", values=score)[models].astype(float)
            labels = each.groupby(clusters, dropna=False).ngroup().to_numpy()
            found += [(score, *row) for row in differences.pairwise(each, labels)]
        index = ["score", "model", "other"]
        return pd.DataFrame(found, columns=[*index, *differences.COLUMNS]).set_index(index)

    def weights(self, models: Sequence[str] | None = None) -> pd.Series:
        """The weights of the mixture with the best log score, by model, for `bm.stack`.

        Parameters
        ----------
        models
            Those to mix. By default all that have scores, except the baselines.
        """
        scored = self.loc[self["status"] != FAILED, "model"].unique().tolist()
        names = [name for name in scored if name not in BASELINES] if models is None else models
        names = list(dict.fromkeys([names] if isinstance(names, str) else names))
        if not names or not set(names) <= set(scored):
            raise DataError(f"Name the models to mix. Those with scores are: {listing(scored)}.")
        rows = self[self["model"].isin(names)]._shared()
        scores = rows.pivot(index=self._labels(_CELL), columns="model", values="log_score")
        weights = stacking_weights(scores[names].dropna().to_numpy())
        return pd.Series(weights, pd.Index(names, name="model"), name="weight")

    def problems(self) -> pd.DataFrame:
        """The fits that failed or did not converge, with the reasons. Empty if there are none."""
        columns = ["model", *self._labels(_FIT), "status", "message"]
        marked = pd.DataFrame(self.loc[self["status"] != OK, columns])
        return marked.drop_duplicates(ignore_index=True)

    def _repr_html_(self) -> str | None:
        """Each model's main scores above the rows, unless this is a small part of a backtest."""
        rows = super()._repr_html_()
        is_whole = {"model", "origin", "status", "message", *SCORES} <= set(self.columns)
        if rows is None or not is_whole or len(self) <= _FEW_ROWS:
            return rows
        try:
            means = self.summary()
        except DataError as error:
            scores = tag("p", error)
        except (KeyError, TypeError, ValueError):  # reshaped, or no longer numbers
            return rows
        else:
            lines = [
                [
                    name,
                    *(
                        form.format(row[score]).replace("nan", "-")
                        for score, (_, form) in _HEADLINES.items()
                    ),
                ]
                for name, row in means.iterrows()
            ]
            scores = table(lines, ["Model", *(title for title, _ in _HEADLINES.values())])
        failures = len(self.problems())
        doubt = f"{count(failures, 'fit')} failed or did not converge: see .problems()."
        return panel(
            f"Backtest from {runs(self['origin'])}",
            tag("p", doubt) if failures else "",
            scores,
            tag(
                "p",
                'Next: .summary("horizon"), .differences(), .weights(), bm.plots.calibration',
            ),
            f"<details>{tag('summary', count(len(self), 'row'))}{rows}</details>",
        )

    def _labels(self, names: Iterable[str]) -> list[str]:
        """Those of `names` that it has, with any groups before the origin."""
        columns = list(self.columns)
        first, last = (columns.index(x) if x in columns else 0 for x in ("model", "origin"))
        groups = [name for name in columns[first + 1 : last] if name not in (*_CELL, *SCORES)]
        named = (x for name in names for x in ([*groups, name] if name == "origin" else [name]))
        return [name for name in named if name in columns]

    def _shared(self) -> pd.DataFrame:
        """The rows of cells that every model scored, so that a failure flatters none of them."""
        rows = pd.DataFrame(self[self["status"] != FAILED])
        found = rows.groupby(self._labels(_CELL), dropna=False)["model"].transform("nunique")
        rows = rows[found == rows["model"].nunique()]
        if rows.empty:
            raise DataError(
                "No cell has scores from every model. See problems(), and leave out the rows of "
                "the models that failed."
            )
        return rows


def assemble(parts: Iterable[pd.DataFrame]) -> Backtest:
    """Join the rows of each fit, with the columns in their order."""
    rows = pd.concat(parts, ignore_index=True)
    labels = [name for name in _CELL if name in rows.columns or name not in _FIT]
    at, known = labels.index("origin"), {"model", *_CELL, *SCORES, "status", "message"}
    labels[at:at] = [name for name in rows.columns if name not in known]  # the groups
    rows = rows.reindex(columns=["model", *labels, *SCORES, "status", "message"])
    if (rows["status"] == FAILED).any():  # its row has no year, which would make years floats
        rows = rows.astype({"year": "Int64", "horizon": "Int64"})
    return Backtest(rows)
