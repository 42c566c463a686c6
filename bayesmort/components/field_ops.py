"""The kernels of `field_kernels` as PyTensor operations, with their gradients."""

import hashlib
import inspect
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayesmort.components import field_kernels


class _Kernel(Op):
    """Calls a kernel. Only the inputs in `varying` have gradients: the rest are data."""

    __props__ = ()
    kernel: ClassVar[Callable[..., tuple[np.ndarray, ...]]]
    varying: ClassVar[tuple[int, ...]] = ()

    def output_types(self, inputs: Sequence[Any]) -> Sequence[Any]:
        raise NotImplementedError

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor(item).astype(float) for item in inputs]
        return Apply(self, tensors, [kind() for kind in self.output_types(tensors)])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], storage: Sequence[list]) -> None:
        results = type(self).kernel(*(np.require(item, None, ["C", "W"]) for item in inputs))
        for cell, result in zip(storage, results, strict=True):
            cell[0] = result

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i in self.varying] * len(node.outputs) for i in range(len(node.inputs))]

    def _spread(self, gradients: Sequence[Any], inputs: Sequence[Any]) -> list[Any]:
        known = dict(zip(self.varying, gradients, strict=True))
        return [known.get(i, DisconnectedType()()) for i in range(len(inputs))]


class LogDensity(_Kernel):
    """`field_kernels.log_density`. Its first output can be differentiated, once."""

    kernel = field_kernels.log_density
    varying = (0, 1, 4)

    def output_types(self, inputs: Sequence[Any]) -> Sequence[Any]:
        return [pt.dvector, *(inputs[i].type for i in self.varying)]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], by: Sequence[Any]) -> list:
        _only_through(by, 1)
        return self._spread([by[0][0] * gradient for gradient in outputs[1:]], inputs)


class Unwhiten(_Kernel):
    """`field_kernels.unwhiten`. Its first two outputs can be differentiated, once."""

    kernel = field_kernels.unwhiten
    varying = (0, 1, 2, 3, 4)

    def output_types(self, inputs: Sequence[Any]) -> Sequence[Any]:
        return [pt.dtensor3, pt.dvector, pt.dtensor3, pt.dtensor3]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], by: Sequence[Any]) -> list:
        _only_through(by, 2)
        given = [
            pt.zeros_like(output) if isinstance(gradient.type, DisconnectedType) else gradient
            for output, gradient in zip(outputs[:2], by[:2], strict=True)
        ]
        return self._spread(_UnwhitenGradient()(*inputs, *outputs[2:], *given), inputs)


class _UnwhitenGradient(_Kernel):
    kernel = field_kernels.unwhiten_gradient
    varying = tuple(range(18))  # so that a second derivative is refused, and not taken for zero

    def output_types(self, inputs: Sequence[Any]) -> Sequence[Any]:
        return [inputs[i].type for i in Unwhiten.varying]


def _only_through(gradients: Sequence[Any], outputs: int) -> None:
    if not all(isinstance(gradient.type, DisconnectedType) for gradient in gradients[outputs:]):
        raise NotImplementedError("A Kronecker field has first derivatives only.")


@register_funcify_and_cache_key(_Kernel)
def _compile(op: _Kernel, node: Apply, **_: Any) -> tuple[Callable, str]:
    """Contiguous arguments let every graph share one compiled version of each kernel."""
    names = [f"x{i}" for i in range(len(node.inputs))]
    arguments = ", ".join(f"np.ascontiguousarray({name})" for name in names)
    source = f"def call({', '.join(names)}): return kernel({arguments})"
    call = compile_numba_function_src(source, "call", {"np": np, "kernel": type(op).kernel})
    key = type(op).__name__ + source + inspect.getsource(field_kernels)
    return numba_njit(call), hashlib.sha256(key.encode()).hexdigest()
