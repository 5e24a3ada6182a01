"""Helping the processor's caches, for kernels that visit large arrays out of order."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from tbra.compute.internals import cgutils

_LINE = 64  # bytes in a cache line
_READ, _KEEP_CLOSE, _DATA = 0, 3, 1  # the arguments of llvm.prefetch


def aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """float32 zeros that begin with a cache line, so that no vector of lanes lies across two."""
    size = math.prod(shape)
    room = np.zeros(size + _LINE // 4, np.float32)
    start = -room.__array_interface__["data"][0] % _LINE // 4
    return room[start : start + size].reshape(shape)


@intrinsic
def prefetch(_: Any, array: Any, first: Any, end: Any) -> Any:
    """Start to bring `array[first:end]` into the cache, for a C-contiguous array. Only kernels can call it."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data, int32 = context.make_array(array)(context, builder, values[0]), ir.IntType(32)
        row_bytes, address = builder.extract_value(data.strides, 0), builder.bitcast(data.data, cgutils.voidptr_t)
        low, high = (builder.mul(value, row_bytes) for value in values[1:])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        with cgutils.for_range_slice(builder, low, high, low.type(_LINE)) as (offset, _):
            builder.call(function, [builder.gep(address, [offset]), int32(_READ), int32(_KEEP_CLOSE), int32(_DATA)])
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp), generate
