"""exp and log for compiled loops, as series that agree with the C library's to rounding.

That library takes one value at a time. With these the processor takes several.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bayesmort.inference.kernels import compiled

_LOG_2 = math.log(2)
_SMALLEST = float(np.finfo(float).smallest_normal)
_ROOT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))
_EXP_TERMS = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_LOG_TERMS = tuple(2 / power for power in range(21, 0, -2))


@intrinsic
def fused(_: Any, a: Any, b: Any, c: Any) -> tuple[Any, Any]:
    """a * b + c, in one instruction where the processor has one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        function = ir.FunctionType(kind, [kind] * 3)
        return builder.call(
            builder.module.declare_intrinsic("llvm.fmuladd", [kind], function), arguments
        )

    return types.float64(types.float64, types.float64, types.float64), generate


@compiled
def exp(x: float) -> float:
    """exp(x) = 2^n exp(rest). It is infinite above 700, and stops falling below -700."""
    inside = min(max(x, -700.0), 700.0)
    n = np.floor(inside * (1 / _LOG_2) + 0.5)
    rest, series = inside - n * _LOG_2, 0.0
    for term in _EXP_TERMS:
        series = fused(series, rest, term)
    power = np.int64((np.int32(n) + 1023) << 52).view(np.float64)
    return series * power if x <= 700 else x * np.inf


@compiled
def log(x: float) -> float:
    """log(2^n rest), with rest near one. It is NaN unless x is positive and finite."""
    bits = np.float64(x).view(np.int64)
    n = (bits - _ROOT_HALF_BITS) >> 52
    rest = np.int64(bits - (n << 52)).view(np.float64)
    s, series = (rest - 1) / (rest + 1), 0.0
    for term in _LOG_TERMS:
        series = fused(series, s * s, term)
    return np.int32(n) * _LOG_2 + s * series if (x >= _SMALLEST) & (x < np.inf) else np.nan
