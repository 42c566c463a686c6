"""One fit of a backtest: the work that a worker does, and the checkpoint that keeps its scores."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from bayesmort.data import MortalityData
from bayesmort.evaluation import jobs
from bayesmort.evaluation.baselines import baseline_forecast
from bayesmort.evaluation.scores import SCORES, score
from bayesmort.models.base import MortalityModel
from bayesmort.output import atomic_path

_BASELINE_DRAWS = 2000  # they are independent, so fewer do than of a chain


@dataclass(frozen=True)
class Outcome:
    """A fit's mark, the reason for it, and its scores in the shape of the held-out data."""

    status: str
    message: str
    scores: dict[str, np.ndarray]


@dataclass(frozen=True)
class Trial:
    """A model or a baseline's name, the years that it sees, and the years that it is scored on."""

    model: MortalityModel | str
    past: MortalityData
    held_out: MortalityData
    sampling: jobs.Sampling

    @property
    def origin(self) -> int:
        return int(self.past.years[-1] + self.past.year_widths[-1] - 1)

    @property
    def horizons(self) -> np.ndarray:
        """Years from the origin to the end of each held-out period."""
        return self.held_out.years + self.held_out.year_widths - 1 - self.origin

    def run(self) -> Outcome:
        """Fit, forecast and score."""
        sampling, horizon = self.sampling, int(self.horizons[-1])
        if isinstance(self.model, str):
            draws = sampling.chains * sampling.draws if sampling.draws else _BASELINE_DRAWS
            forecast = baseline_forecast(self.model, self.past, horizon, draws, sampling.seed)
            status, message = jobs.OK, ""
        else:
            fit = sampling.fit(self.model, self.past)
            forecast, (status, message) = fit.forecast(horizon), jobs.status_of(fit)
        return Outcome(status, message, score(forecast, self.held_out, sampling.seed))

    def rows(self, outcome: Outcome | Exception) -> pd.DataFrame:
        """A row for each cell that is not missing, or a single one for a failure."""
        if isinstance(outcome, Exception):
            failure = {"status": jobs.FAILED, "message": jobs.describe(outcome)}
            return pd.DataFrame([{"origin": self.origin} | failure])
        data = self.held_out
        labels = [data.dataset[dim].to_numpy() for dim in data.dims]
        table = pd.MultiIndex.from_product(labels, names=data.dims).to_frame(index=False)
        table = table.assign(
            origin=self.origin,
            horizon=np.broadcast_to(self.horizons, data.shape).ravel(),
            **{name: values.ravel() for name, values in outcome.scores.items()},
            status=outcome.status,
            message=outcome.message,
        )
        return table[~data.missing.to_numpy().ravel()]

    def save(self, outcome: Outcome, folder: Path) -> None:
        """Write the checkpoint, whole or not at all."""
        scores = {name: values.ravel().tolist() for name, values in outcome.scores.items()}
        saved = {"status": outcome.status, "message": outcome.message, "scores": scores}
        with atomic_path(folder / f"{self._key}.json", overwrite=True) as path:
            path.write_text(json.dumps({"key": self._key} | saved), encoding="utf-8")

    def load(self, folder: Path) -> Outcome | None:
        """The checkpoint of this very trial, or None if it is absent or damaged."""
        try:
            saved = json.loads((folder / f"{self._key}.json").read_text(encoding="utf-8"))
            if saved["key"] != self._key or saved["status"] not in (jobs.OK, jobs.UNCONVERGED):
                return None
            shape = self.held_out.shape
            scores = {
                name: np.array(saved["scores"][name], float).reshape(shape) for name in SCORES
            }
            return Outcome(saved["status"], str(saved["message"]), scores)
        except (OSError, ValueError, KeyError, TypeError):
            return None

    @cached_property
    def _key(self) -> str:
        return jobs.checkpoint_key(self.model, self.sampling, self.past, self.held_out)
