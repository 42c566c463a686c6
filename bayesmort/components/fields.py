"""Random fields over region, age and time in a graph."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayesmort.components.ages import mid_ages
from bayesmort.components.likelihoods import Likelihood, LogNormal
from bayesmort.components.spatial import NeighbourPrior
from bayesmort.data import MortalityData
from bayesmort.inference.fields.evidence import Evidence, Observations, fit_evidence
from bayesmort.inference.fields.kronecker import (
    Axis,
    along_axes,
    autoregressive_axis,
    loadings,
    time_loadings,
)
from bayesmort.inference.fields.operations import LogDensity
from bayesmort.inference.fields.whitening import PARAMETERS, FieldWhitening

_DIMS = ("region", "age", "year")


@dataclass(frozen=True)
class Field:
    """A Gaussian field with mean zero and precision space (x) AR1(age) (x) AR1(time) / sd^2.

    It has the dim region if `space` is given, age if `age` is, and year if `time` is. `space`
    comes from a `NeighbourPrior`.

    Attributes
    ----------
    age, time
        The correlations between neighbouring age groups, and between points one year apart.
    times
        The middle of each year or period.
    ratio, exponents
        At each age the field is multiplied by ratio^exponent.
    slope_sd
        Of a linear trend in each series, correlated over space and age as the rest is.
    """

    sd: Any
    space: Axis | None = None
    age: Any = None
    time: Any = None
    times: np.ndarray = field(default_factory=lambda: np.zeros(1))
    ratio: Any = 1.0
    exponents: np.ndarray | None = None
    slope_sd: Any = 0.0

    def centred(self, name: str, transform: Any = None) -> TensorVariable:
        """Add the field to the graph as it is, which suits a small one.

        Where `space` leaves out a direction, the density is on the subspace that remains, and
        `transform` must keep to that subspace.
        """
        return self._variable(name, self._parameters(name), transform)

    def whitened(
        self, name: str, evidence: Evidence, offset: TensorVariable, noise: Any = None
    ) -> TensorVariable:
        """Add the same field, over age and time, in coordinates that suit one of any size.

        Parameters
        ----------
        evidence
            From `weigh_evidence`.
        offset
            The rest of the predictor ([region], age, year).
        noise
            The likelihood's parameter, if it has one.
        """

        def stored(part: str, values: Any) -> TensorVariable:
            return pm.Data(f"{name}_pilot_{part}", np.array(values, float, order="C"))

        def by_direction(part: str) -> TensorVariable:
            return stored(part, np.moveaxis(getattr(evidence, part), 0, -1))

        parameters, variance = self._parameters(name), by_direction("variance")
        if noise is not None:
            variance += noise**2 * by_direction("noise_variance")
        bases = [stored(f"{d}_basis", m) for d, m in zip(_DIMS, evidence.bases, strict=True)]
        duals = [stored(f"{d}_dual", m.T) for d, m in zip(_DIMS, evidence.duals, strict=True)]
        _, _, root, precisions, _ = parameters
        volumes = (np.linalg.slogdet(m.T @ m)[1] / (2 * m.shape[1]) for m in evidence.bases)
        extras = [
            pt.atleast_3d(offset, left=True),
            precisions @ (root @ bases[0]) ** 2,
            1 / variance,
            by_direction("response"),
            *bases,
            duals[0] if offset.ndim == 3 else duals[0].sum(axis=0, keepdims=True),
            *duals[1:],
            duals[0],
            stored("log_volume", sum(volumes) * evidence.response.size),
        ]
        return self._variable(name, [*parameters, *extras], FieldWhitening(self.space is not None))

    @property
    def _absent(self) -> tuple[int, ...]:
        """The axes of (region, age, year) that it lacks, which are one long in the kernels."""
        return tuple(i for i, part in enumerate((self.space, self.age, self.time)) if part is None)

    def _parameters(self, name: str) -> list[TensorVariable]:
        shape = [0.0 if value is None else value for value in (self.age, self.time)]
        gaps = pm.Data(f"{name}_gaps", np.diff(self.times, prepend=self.times[0]).astype(float))
        space = self.space or Axis(one := pm.Data(f"{name}_root", np.ones((1, 1))), one[0])
        flat = np.zeros(1 if self.age is None else len(pm.modelcontext(None).coords["age"]))
        exponents = pm.Data(f"{name}_exponents", flat if self.exponents is None else self.exponents)
        shape += [self.sd, self.ratio, self.slope_sd / self.sd]
        parts = pt.stack(shape), gaps, *space, exponents
        return [pt.as_tensor(part) for part in parts]

    def _variable(self, name: str, parameters: list[TensorVariable], transform: Any) -> Any:
        absent, is_whitened = self._absent, len(parameters) > PARAMETERS

        def draw(shape: Any, gaps: Any, root: Any, precisions: Any, exponents: Any, *_: Any) -> Any:
            age = autoregressive_axis(shape[0], shape[3] ** exponents, pt.ones_like(exponents), pt)
            time = shape[2] * time_loadings(shape[1], shape[4], gaps, pt)
            matrices = [loadings(Axis(root, precisions), pt), loadings(age, pt), time]
            innovations = pm.Normal.dist(size=[matrix.shape[1] for matrix in matrices])
            return along_axes(matrices, innovations).squeeze(absent)

        def log_density(value: Any, *inputs: Any) -> Any:
            return LogDensity()(pt.expand_dims(value, absent), *inputs[:PARAMETERS])[0].sum()

        def support_point(rv: Any, size: Any, *inputs: Any) -> Any:
            if is_whitened:
                return transform.mean(size, *inputs)
            _, gaps, root, _, exponents = inputs
            return pt.zeros([root.shape[1], exponents.shape[0], gaps.shape[0]]).squeeze(absent)

        dims = tuple(dim for i, dim in enumerate(_DIMS) if i not in absent)
        shapes = [",".join(f"p{i}_{j}" for j in range(p.ndim)) for i, p in enumerate(parameters)]
        return pm.CustomDist(
            name,
            *parameters,
            dist=draw,
            logp=log_density,
            support_point=support_point,
            signature=f"({'),('.join(shapes)})->({','.join(dims)})",
            dims=dims,
            default_transform=transform,
            class_name="GaussianField",
        )


def old_age_exponents(data: MortalityData) -> np.ndarray:
    """Zero up to age 40, and then rising evenly through one at 80."""
    return np.maximum(mid_ages(data) / 40 - 1, 0)


def weigh_evidence(
    data: MortalityData,
    likelihood: Likelihood,
    neighbours: NeighbourPrior | None,
    old_age_ratio: float | None = None,
) -> tuple[Evidence, Evidence]:
    """The evidence on the national field, with the regional one integrated out, and on that one.

    Without `neighbours` the data are of one population, and the second is empty. Without
    `old_age_ratio`, it is estimated.
    """
    neighbours = neighbours or NeighbourPrior(np.empty((0, 1)), np.empty(0), np.empty(0))
    return fit_evidence(_observations(data, likelihood), neighbours.axis, old_age_ratio)


def _observations(data: MortalityData, likelihood: Likelihood) -> Observations:
    """The likelihood's cells on the full grid, with a censored one at a value in its range."""
    exact, censored = likelihood.cells(data)
    are_counts = not isinstance(likelihood, LogNormal)
    value, size = np.zeros((2, data.missing.size))
    value[exact.index], size[exact.index] = exact.value, exact.size
    value[censored.index], size[censored.index] = likelihood.typical(censored), censored.size
    shape = (-1, *data.shape[-2:])
    about = are_counts, likelihood.noise_name is not None, data.times, old_age_exponents(data)
    return Observations(value.reshape(shape), size.reshape(shape), *about)
