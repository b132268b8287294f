"""Exponentials that LLVM can vectorise, which the C library's are not.

exp(x) = 2^n 2^f, where n is the integer nearest to x / ln 2. The power 2^n is written straight into a
float's exponent bits, and 2^f is a Taylor polynomial on [-1/2, 1/2].

`exp2` is for loops that do little else, and takes half the instructions. Its caller scales and bounds the argument. Its
polynomial is a Chebyshev fit in two independent halves, and one addition both rounds the argument and leaves the whole
part where a shift can make an exponent of it.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload
from numpy.polynomial import Chebyshev, Polynomial

# Everything that fast-math allows, except assuming that infinities and NaN never occur.
FAST = {"reassoc", "contract", "nsz", "arcp"}
LOG2_E = 1 / math.log(2)

# For each precision: its type, the integer of its width, the polynomial's degree and the largest |n|.
_PRECISIONS: dict[Any, tuple[Any, Any, int, int]] = {
    types.float32: (np.float32, np.int32, 5, 100),
    types.float64: (np.float64, np.int64, 12, 900),
}
_FITTED_DEGREES = {types.float32: 5, types.float64: 9}  # Of the polynomial in `exp2`. They must be odd.


def exp(x: float) -> float:
    """In compiled code, exp(x) to a relative 1e-5 in float32 and 2e-13 in float64.

    The result saturates at 2^±100 in float32 and 2^±900 in float64, so sums of it stay finite and
    products stay clear of slow subnormal numbers.
    """
    return math.exp(x)


@intrinsic
def _float_from_bits(_: Any, bits: types.Integer) -> tuple[Any, Callable[..., Any]]:
    result = types.float32 if bits.bitwidth == 32 else types.float64

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(result))

    return result(bits), emit


@overload(exp, jit_options={"fastmath": {"contract"}, "forceinline": True}, strict=False)
def _compiled_exp(x: types.Float) -> Callable[[Any], Any]:
    real, integer, degree, largest = _PRECISIONS[x]
    taylor = tuple(real(math.log(2) ** power / math.factorial(power)) for power in range(degree, -1, -1))
    digits = np.finfo(real).nmant
    bias = np.finfo(real).maxexp - 1
    log2e = real(LOG2_E)
    limit = real(largest)

    def vectorisable(x: Any) -> Any:
        power = x * log2e
        power = limit if power > limit else power
        power = -limit if power < -limit else power
        whole = np.rint(power)
        fraction = power - whole
        total = taylor[0]
        for place in range(1, degree + 1):
            total = total * fraction + taylor[place]
        return total * _float_from_bits(integer((np.int32(whole) + bias) << digits))

    return vectorisable


@intrinsic
def exp2(_: Any, x: types.Float) -> tuple[Any, Callable[..., Any]]:
    """In compiled code only, 2^x to a relative 4e-7 in float32 and 1e-13 in float64. It must be a normal number."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return emit_exp2(builder, arguments[0], x)

    return x(x), emit


def emit_exp2(builder: Any, x: Any, precision: types.Float) -> Any:
    """Emit the instructions of `exp2`, for one number or a vector of them."""
    digits = np.finfo(_PRECISIONS[precision][0]).nmant
    integer = ir.IntType(precision.bitwidth)
    if isinstance(x.type, ir.VectorType):
        integer = ir.VectorType(integer, x.type.count)
    fitted = Chebyshev.interpolate(np.exp2, _FITTED_DEGREES[precision], domain=(-0.5, 0.5)).convert(kind=Polynomial)
    coefficients = [x.type(value) for value in fitted.coef[::-1].tolist()]
    strict = ("contract",)  # An instruction without flags gets the caller's, which might cancel the rounding.

    def multiply_add(a: Any, b: Any, c: Any) -> Any:
        return builder.fadd(builder.fmul(a, b, flags=strict), c, flags=strict)

    rounder = x.type(1.5 * 2.0**digits)
    rounded = builder.fadd(x, rounder, flags=strict)
    fraction = builder.fsub(x, builder.fsub(rounded, rounder, flags=strict), flags=strict)
    square = builder.fmul(fraction, fraction, flags=strict)
    odd, even = (reduce(lambda total, term: multiply_add(total, square, term), coefficients[k::2]) for k in range(2))
    exponent = builder.shl(builder.bitcast(rounded, integer), integer(digits))
    return builder.bitcast(builder.add(builder.bitcast(multiply_add(odd, fraction, even), integer), exponent), x.type)
