"""Hand-compiled loops, and the way to put one in a PyTensor graph."""

import hashlib
import inspect
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

#: Compiles a function once for each installation, with its arithmetic exactly as written.
compiled = numba.njit(cache=True, nogil=True, error_model="numpy")
#: The same, but sums may be reordered. Only for functions that stand alone and are called from
#: Python: a copy inside another function is optimised again, and would round differently.
compiled_alone = numba.njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"}
)


class Kernel(Op):
    """Calls a `compiled` function of arrays. Only the inputs in `varying` have gradients.

    By default the function gives a value (1,), and then its gradient for each of those inputs.
    """

    __props__ = ()
    function: ClassVar[Callable[..., tuple[np.ndarray, ...]]]
    varying: ClassVar[tuple[int, ...]] = ()

    def output_types(self, inputs: Sequence[Any]) -> Sequence[Any]:
        return [pt.dvector, *(inputs[i].type for i in self.varying)]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], by: Sequence[Any]) -> list:
        self.refuse_others(by[1:])
        return self.spread([by[0][0] * gradient for gradient in outputs[1:]], inputs)

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor(item).astype(float) for item in inputs]
        return Apply(self, tensors, [kind() for kind in self.output_types(tensors)])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], storage: Sequence[list]) -> None:
        results = type(self).function(*(np.require(item, None, ["C", "W"]) for item in inputs))
        for cell, result in zip(storage, results, strict=True):
            cell[0] = result

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i in self.varying] * len(node.outputs) for i in range(len(node.inputs))]

    def spread(self, gradients: Sequence[Any], inputs: Sequence[Any]) -> list[Any]:
        """A gradient for every input, from those of the varying ones."""
        known = dict(zip(self.varying, gradients, strict=True))
        return [known.get(i, DisconnectedType()()) for i in range(len(inputs))]

    def refuse_others(self, by: Sequence[Any]) -> None:
        """Raise if a gradient passes through these outputs, which have no derivatives."""
        if not all(isinstance(gradient.type, DisconnectedType) for gradient in by):
            raise NotImplementedError(f"{type(self).__name__} has first derivatives only.")


@register_funcify_and_cache_key(Kernel)
def _compile(op: Kernel, node: Apply, **_: Any) -> tuple[Callable, str]:
    """Contiguous arguments let every graph share one compiled version of each function."""
    function, names = type(op).function, [f"x{i}" for i in range(len(node.inputs))]
    arguments = ", ".join(f"np.ascontiguousarray({name})" for name in names)
    source = f"def call({', '.join(names)}): return function({arguments})"
    call = compile_numba_function_src(source, "call", {"np": np, "function": function})
    key = function.__module__ + type(op).__name__ + source  # cached code imports by this name
    key += inspect.getsource(inspect.getmodule(function) or function)
    return numba_njit(call), hashlib.sha256(key.encode()).hexdigest()
