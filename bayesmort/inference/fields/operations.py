"""The functions of `field_kernels` as PyTensor operations, with their gradients."""

from collections.abc import Sequence
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType

from bayesmort.inference.fields import arithmetic
from bayesmort.inference.kernels import Kernel


class LogDensity(Kernel):
    """`field_kernels.log_density`. Its first output can be differentiated, once."""

    function = arithmetic.log_density
    varying = (0, 1, 4)


class Unwhiten(Kernel):
    """`field_kernels.unwhiten`. Its first two outputs can be differentiated, once."""

    function = arithmetic.unwhiten
    varying = (0, 1, 2, 3, 4)

    def output_types(self, inputs: Sequence[Any]) -> Sequence[Any]:
        return [pt.dtensor3, pt.dvector, pt.dtensor4, pt.dtensor3, pt.dtensor3]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], by: Sequence[Any]) -> list:
        self.refuse_others(by[2:])
        given = [
            pt.zeros_like(output) if isinstance(gradient.type, DisconnectedType) else gradient
            for output, gradient in zip(outputs[:2], by[:2], strict=True)
        ]
        gradients = _UnwhitenGradient()(*inputs[:5], *inputs[8:], *outputs[2:], *given)
        return self.spread(gradients, inputs)


class _UnwhitenGradient(Kernel):
    function = arithmetic.unwhiten_gradient
    varying = tuple(range(16))  # so that a second derivative is refused, and not taken for zero

    def output_types(self, inputs: Sequence[Any]) -> Sequence[Any]:
        return [inputs[i].type for i in Unwhiten.varying]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], by: Sequence[Any]) -> list:
        raise NotImplementedError("A Kronecker field has first derivatives only.")
