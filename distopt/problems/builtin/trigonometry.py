"""Sine and cosine without branches or tables, so that loops over them vectorise."""

import math

import numpy as np

from distopt.kernels.compiling import fused_kernel

# Taylor's series to x^21 is exact to 2e-18 on a quarter turn either way.
_S3, _S5, _S7, _S9, _S11, _S13, _S15, _S17, _S19, _S21 = (
    (-1) ** k / math.factorial(2 * k + 1) for k in range(1, 11)
)
# Chebyshev's fit to the cosine is exact to 2e-17 there, with two terms fewer than Taylor's series.
_C2, _C4, _C6, _C8, _C10, _C12, _C14, _C16 = (
    -0.5,
    0.04166666666666634,
    -0.0013888888888860694,
    2.4801587292441663e-05,
    -2.755731776674132e-07,
    2.08766308298722e-09,
    -1.1464688686901012e-11,
    4.6276610380051693e-14,
)
# Pi in two pieces. The first is short, so its product with a count is exact.
_PI_HEAD, _PI_TAIL = 3.1415926534682512, 1.2154201013012384e-10
REDUCIBLE = 1e6
"""`sin` and `cos` hold up to this size of argument. Past it, use those of `math`."""


@fused_kernel
def _sin_near_zero(x: float) -> float:
    z = x * x
    z2 = z * z
    z4 = z2 * z2
    # Estrin's scheme: shorter chains of dependent steps than Horner's.
    low = (_S3 + z * _S5) + z2 * (_S7 + z * _S9)
    high = (_S11 + z * _S13) + z2 * (_S15 + z * _S17) + z4 * (_S19 + z * _S21)
    return x + (x * z) * (low + z4 * high)


@fused_kernel
def sign_after(half_turns: float) -> float:
    half = 0.5 * half_turns
    return 1.0 - 4.0 * abs(half - np.rint(half))


@fused_kernel
def _less(x: float, half_turns: float) -> float:
    return (x - half_turns * _PI_HEAD) - half_turns * _PI_TAIL


@fused_kernel
def sin_pi_squared(x: float) -> float:
    """sin(pi x)^2 for any x: taking off whole half turns is exact."""
    sine = _sin_near_zero(math.pi * (x - np.rint(x)))
    return sine * sine


@fused_kernel
def sin_pi(x: float) -> float:
    half_turns = np.rint(x)
    return sign_after(half_turns) * _sin_near_zero(math.pi * (x - half_turns))


@fused_kernel
def sin(x: float) -> float:
    half_turns = np.rint(x * (1 / math.pi))
    return sign_after(half_turns) * _sin_near_zero(_less(x, half_turns))


@fused_kernel
def unsigned_cos(x: float) -> tuple[float, float]:
    """|cos x|, and the half turns that give its sign. A product needs only the sum of those."""
    half_turns = np.rint(x * (1 / math.pi))
    rest = _less(x, half_turns)
    z = rest * rest
    z2 = z * z
    high = (_C10 + z * _C12) + z2 * (_C14 + z * _C16)
    return 1.0 + z * ((_C2 + z * _C4) + z2 * ((_C6 + z * _C8) + z2 * high)), half_turns


@fused_kernel
def cos(x: float) -> float:
    size, half_turns = unsigned_cos(x)
    return sign_after(half_turns) * size
