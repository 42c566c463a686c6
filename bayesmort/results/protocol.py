"""What a result needs of its model. `MortalityModel` provides it."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np
import pymc as pm

from bayesmort.components.likelihoods import Likelihood
from bayesmort.components.priors import Prior
from bayesmort.data import MortalityData

if TYPE_CHECKING:
    from bayesmort.results.fit import Fit

#: Posterior variables (draw, ...) and the graph's `pm.Data` arrays, by name.
type State = Mapping[str, np.ndarray]


class Model(Protocol):
    """A specification that can rebuild its graph, run forward, and describe itself."""

    fits_causes: ClassVar[bool]
    default_draws: ClassVar[int]
    _strict: ClassVar[tuple[str, ...]]
    _calibrated: ClassVar[bool]
    _criteria_caveat: ClassVar[str]
    _curves: ClassVar[Mapping[str, tuple[str, str]]]

    @property
    def priors(self) -> Mapping[str, Any]: ...

    def default_priors(self) -> dict[str, Prior]: ...

    def prepare(self, data: MortalityData) -> MortalityData: ...

    def build(
        self, data: MortalityData, horizon: int | None = None, exposure: Any = None, **scenario: Any
    ) -> pm.Model: ...

    def likelihood_for(self, data: MortalityData) -> Likelihood: ...

    def project(
        self, state: State, data: MortalityData, times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray: ...

    def notes(self, fit: "Fit") -> list[str]: ...

    def cautions(self, data: MortalityData, horizon: int) -> list[str]: ...

    def to_spec(self) -> dict[str, Any]: ...

    @property
    def _title(self) -> str: ...

    @property
    def _shares(self) -> Any: ...

    @property
    def _has_areas(self) -> bool: ...

    def _named(self, data: MortalityData | None) -> dict[str, Any]: ...

    def _graph_to_fit(self, data: MortalityData) -> pm.Model: ...

    def _check(self, data: MortalityData) -> None: ...

    def _parts_ahead(
        self,
        state: State,
        data: MortalityData,
        times: np.ndarray,
        rng: np.random.Generator,
        scenario: Mapping[str, Any],
    ) -> Iterator[tuple[str, np.ndarray]]: ...

    def _assumed(
        self, data: MortalityData, times: np.ndarray, scenario: Mapping[str, Any]
    ) -> list[str]: ...

    def _description(self, likelihood: Likelihood | None) -> tuple[str, str, dict[str, Prior]]: ...
