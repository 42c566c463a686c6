"""Hand-compiled loops, and the way to put one in a PyTensor graph."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from numba.core.caching import FunctionCache, NullCache
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.cache import CACHED_SRC_FUNCTIONS, compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayesmort.sources import code_hash


def compiled(function: Callable) -> Any:
    """Compile a function at its first call, with its arithmetic exactly as written.

    The machine code is kept until the function changes, or any function or constant that it uses.
    """
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    dispatcher._cache = _Cache(function, dispatcher.targetoptions)
    return dispatcher


class _Cache(NullCache):
    """Keeps machine code in PyTensor's cache, under a hash of all that went into it.

    Numba's own cache looks only at a function's own file, and needs a writable installation or
    home. Each signature gets its own files, so that processes cannot mix theirs up.
    """

    def __init__(self, function: Callable, options: dict[str, Any]) -> None:
        self._function, self._options = function, dict(options)

    def load_overload(self, signature: Any, context: Any) -> Any:
        return self._for(signature).load_overload(signature, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        self._for(signature).save_overload(signature, result)

    def _for(self, signature: Any) -> Any:
        if not pytensor.config.numba__cache:
            return NullCache()
        key = code_hash(self._function, self._options, str(signature))
        CACHED_SRC_FUNCTIONS[self._function] = key[:32]
        return FunctionCache(self._function)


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
    source += "[0]" * (len(node.outputs) == 1)
    call = compile_numba_function_src(source, "call", {"np": np, "function": function})
    key = type(op).__name__ + source + code_hash(function)
    return numba_njit(call), hashlib.sha256(key.encode()).hexdigest()
