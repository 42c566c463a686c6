"""Random fields over region, age and time in a graph, and the coordinates they are sampled in."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayesmort.components.field_ops import LogDensity, Unwhiten
from bayesmort.components.kronecker import (
    Axis,
    along_axes,
    autoregressive_axis,
    loadings,
    time_loadings,
)
from bayesmort.inference.coordinates import Whitening

_DIMS = ("region", "age", "year")
_PARAMETERS = 5  # of the distribution; any others are for its transform


@dataclass(frozen=True)
class Evidence:
    """What the data say about a field, roughly, in bases that make its posterior nearly diagonal.

    It chooses the sampler's coordinates, and has no effect on the posterior.

    Attributes
    ----------
    bases, duals
        For region, age and year, a basis (position, direction) and a left inverse of it.
    response
        The data's estimate of the field plus its offset, in the product of the bases.
    variance, noise_variance
        That estimate's variance is variance + noise^2 * noise_variance.
    """

    bases: Sequence[np.ndarray]
    duals: Sequence[np.ndarray]
    response: np.ndarray
    variance: np.ndarray
    noise_variance: np.ndarray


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
            From `field_pilot.weigh_evidence`.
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
        return self._variable(name, [*parameters, *extras], _FieldWhitening(self.space is not None))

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
        absent, is_whitened = self._absent, len(parameters) > _PARAMETERS

        def draw(shape: Any, gaps: Any, root: Any, precisions: Any, exponents: Any, *_: Any) -> Any:
            age = autoregressive_axis(shape[0], shape[3] ** exponents, pt.ones_like(exponents), pt)
            time = shape[2] * time_loadings(shape[1], shape[4], gaps, pt)
            matrices = [loadings(Axis(root, precisions), pt), loadings(age, pt), time]
            innovations = pm.Normal.dist(size=[matrix.shape[1] for matrix in matrices])
            return along_axes(matrices, innovations).squeeze(absent)

        def log_density(value: Any, *inputs: Any) -> Any:
            return LogDensity()(pt.expand_dims(value, absent), *inputs[:_PARAMETERS])[0].sum()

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
        )


class _FieldWhitening(Whitening):
    """field = bases u, where u = mean + z / sqrt(precision) and the sampler moves z.

    The directions u are taken in turn, the smoothest first. Mean and precision combine a
    direction's prior, given those before it, with the data's estimate of it. That is the centred
    form where a cell has 20,000 deaths, and the non-centred one where it has none, at any value of
    the hyperparameters. So z (age, year, [region]) stays near a standard normal.
    """

    name = "whitened"

    def __init__(self, regional: bool) -> None:
        self.regional, self.ndim_supp = regional, 2 + regional

    def backward(self, value: Any, *inputs: Any) -> Any:
        values = self._unwhiten(value, inputs)[0]
        return values if self.regional else values[0]

    def forward(self, value: Any, *inputs: Any) -> Any:
        mean, _, work, *factors = self._unwhiten(None, inputs)
        extras, sd = self._extras(inputs), work[3]
        information, duals = extras[2], [extras[8].T, extras[9].T, extras[10].T]
        u = along_axes(duals, (value - mean).dimshuffle(1, 2, 0))
        links = [pt.tril(factor[0], -1) + pt.eye(factor.shape[1]) for factor in factors]
        innovations, share = along_axes([*links, pt.eye(u.shape[2])], u), sd**2 * information
        white = ((1 - share) * innovations + share * u) / sd
        return white if self.regional else white[..., 0]

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return self._unwhiten(value, inputs)[1].sum() + self._extras(inputs)[11]

    def mean(self, *inputs: Any) -> Any:
        """The field at z = 0."""
        return self.backward(None, *inputs)

    def _extras(self, inputs: Sequence[Any]) -> Sequence[Any]:
        """The list made in `Field.whitened`. A variable's inputs begin with its size."""
        return inputs[1 + _PARAMETERS :]

    def _unwhiten(self, value: Any, inputs: Sequence[Any]) -> list[TensorVariable]:
        shape, gaps, _, _, exponents = inputs[1 : 1 + _PARAMETERS]
        offset, spatial, information, response, *matrices = self._extras(inputs)[:10]
        white = pt.zeros_like(response) if value is None else pt.atleast_3d(value, left=False)
        return Unwhiten()(
            white, offset, shape, spatial, information, response, gaps, exponents, *matrices
        )
