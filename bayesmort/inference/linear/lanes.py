"""Products of many numbers at a time, for compiled loops.

The matrices here have a few dozen rows. LLVM leaves loops that short scalar, and a call to BLAS
costs more than its arithmetic, so these state the vectors outright. LLVM fits them to any
processor. They check no bounds, and read and write whole vectors: callers pad with zeros.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

PANEL = 32  # results of one `add_panel`
RUN = 8  # results of one `add_run`


@intrinsic
def add_panel(
    _: Any, work: Any, starts: Any, to: Any, source: Any, pool: Any, at: Any, count: Any
) -> tuple[Any, Any]:
    """work[to : to + PANEL] += work[source : source + count] @ a matrix (count, PANEL) at `at`.

    Both places count from each of a tuple of `starts`, which share the reading of the matrix.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        work, pool = (_data(context, builder, signature, arguments, i) for i in (0, 4))
        works = [builder.gep(work, [x]) for x in cgutils.unpack_tuple(builder, arguments[1])]
        to, source, at, count = (arguments[i] for i in (2, 3, 5, 6))
        kind, doubles = (ir.VectorType(x.type.pointee, PANEL) for x in (pool, work))
        totals = [cgutils.alloca_once_value(builder, kind([0.0] * PANEL)) for _ in works]
        first = ir.VectorType(ir.IntType(32), PANEL)([0] * PANEL)
        with cgutils.for_range(builder, count) as loop:
            row = builder.add(at, builder.mul(loop.index, loop.index.type(PANEL)))
            weights = builder.load(_vector(builder, pool, row, PANEL), align=1)
            for work, total in zip(works, totals, strict=True):
                value = builder.load(builder.gep(work, [builder.add(source, loop.index)]))
                value = builder.fptrunc(value, kind.element)  # which leaves a double as it is
                one = builder.insert_element(kind(ir.Undefined), value, ir.IntType(32)(0))
                values = builder.shuffle_vector(one, one, first)
                product = builder.fmul(weights, values, flags=_FUSED)
                builder.store(builder.fadd(builder.load(total), product, flags=_FUSED), total)
        for work, total in zip(works, totals, strict=True):
            result = builder.fpext(builder.load(total), doubles)
            _add(builder, _vector(builder, work, to, PANEL), result)

    return types.void(work, starts, to, source, pool, at, count), generate


@intrinsic
def add_run(_: Any, work: Any, to: Any, source: Any, pool: Any, at: Any) -> tuple[Any, Any]:
    """work[to : to + RUN] += work[source : source + RUN] * pool[at : at + RUN]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        work, pool = (_data(context, builder, signature, arguments, i) for i in (0, 3))
        values = builder.load(_vector(builder, work, arguments[2], RUN), align=1)
        weights = builder.load(_vector(builder, pool, arguments[4], RUN), align=1)
        _add(builder, _vector(builder, work, arguments[1], RUN), builder.fmul(values, weights))

    return types.void(work, to, source, pool, at), generate


_FUSED = ("contract",)


def _data(context: Any, builder: Any, signature: Any, arguments: Any, index: int) -> Any:
    return context.make_array(signature.args[index])(context, builder, arguments[index]).data


def _vector(builder: Any, data: Any, at: Any, length: int) -> Any:
    kind = ir.VectorType(data.type.pointee, length)
    return builder.bitcast(builder.gep(data, [at]), kind.as_pointer())


def _add(builder: Any, pointer: Any, values: Any) -> None:
    builder.store(builder.fadd(builder.load(pointer, align=1), values), pointer, align=1)
