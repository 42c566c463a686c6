"""The transform in which a field of any size is sampled."""

from collections.abc import Sequence
from typing import Any

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayesmort.inference.coordinates import Whitening
from bayesmort.inference.fields.kronecker import along_axes
from bayesmort.inference.fields.operations import Unwhiten

PARAMETERS = 5  # of the distribution; any others are for its transform


class FieldWhitening(Whitening):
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
        return inputs[1 + PARAMETERS :]

    def _unwhiten(self, value: Any, inputs: Sequence[Any]) -> list[TensorVariable]:
        shape, gaps, _, _, exponents = inputs[1 : 1 + PARAMETERS]
        offset, spatial, information, response, *matrices = self._extras(inputs)[:10]
        white = pt.zeros_like(response) if value is None else pt.atleast_3d(value, left=False)
        return Unwhiten()(
            white, offset, shape, spatial, information, response, gaps, exponents, *matrices
        )
