"""A random variable whose draws come from a NumPy function of other variables."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Apply, Op, Variable
from pytensor.link.numba.dispatch.basic import get_numba_type, numba_funcify

#: From the values of its inputs by name, and a source of noise, to one draw.
type Simulate = Callable[[dict[str, np.ndarray], np.random.Generator], np.ndarray]


def simulated(
    name: str,
    simulate: Simulate,
    inputs: Mapping[str, Variable],
    dims: Sequence[str],
    kind: str,
    no_density: str,
) -> Variable:
    """Add the variable to the graph under construction. It can be drawn, but has no density.

    `kind` names its distribution, and `no_density` is the error that a sampler gets.
    """
    coords = pm.modelcontext(None).coords
    op = Simulator(simulate, tuple(inputs), tuple(len(coords[dim]) for dim in dims))

    def draw(*arguments: Any) -> Any:
        return op(pm.Uniform.dist(0, 2.0**53), *arguments[:-1])

    def refuse(*_: Any) -> None:
        raise ValueError(no_density)

    cores = [
        f"({','.join(f'a{i}_{axis}' for axis in range(x.ndim))})"
        for i, x in enumerate(inputs.values())
    ]
    return pm.CustomDist(
        name,
        *inputs.values(),
        dist=draw,
        logp=refuse,
        support_point=refuse,
        signature=f"{','.join(cores)}->({','.join(f'b{axis}' for axis in range(len(dims)))})",
        class_name=kind,
        dims=tuple(dims),
    )


class Simulator(Op):
    """`simulate`, given a seed and then the inputs."""

    def __init__(self, simulate: Simulate, names: tuple[str, ...], shape: tuple[int, ...]) -> None:
        self.simulate, self.names, self.shape = simulate, names, shape

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, [*map(pt.as_tensor, inputs)], [pt.tensor(shape=self.shape)])

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Any) -> None:
        output_storage[0][0] = self.run(inputs)

    def run(self, inputs: Sequence[Any]) -> np.ndarray:
        seed, *values = map(np.asarray, inputs)
        given = dict(zip(self.names, values, strict=True))
        drawn = self.simulate(given, np.random.default_rng(int(seed)))
        return np.array(np.broadcast_to(drawn, self.shape), float, order="C")


@numba_funcify.register(Simulator)
def _in_numba(op: Simulator, node: Apply, **_: Any) -> Callable:
    """Calling back into Python is the intent here, so PyTensor need not warn of it."""
    result, run = get_numba_type(node.outputs[0].type), op.run

    @numba.njit
    def simulate(*inputs: Any) -> np.ndarray:
        with numba.objmode(drawn=result):
            drawn = run(inputs)
        return drawn  # noqa: RET504 (Numba cannot return from within the block)

    return simulate
