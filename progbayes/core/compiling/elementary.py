"""Functions spelt out in arithmetic, which a processor does for several numbers at once.

The C library's exp and log take one number at a time, and would be most of a kernel's cost. Those
are within three units of the last place. A step named ``bits_...`` treats a double as 64 bits.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from math import factorial

import numpy as np

from progbayes.core.compiling.tape import Step, Symbol, Tape
from progbayes.core.jet import Array

_LOG_TWO = 0.6931471803691238, 1.9082149292705877e-10
"""In two parts. The first has few enough digits that its multiples are exact."""
_ROUNDER = 1.5 * 2.0**52
"""Adding this rounds a number, and leaves it in the last bits."""
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6)


def _with_bits(bits: int) -> float:
    return float(np.uint64(bits).view(float))


def _polynomial(tape: Tape, x: Array, coefficients: Sequence[Array]) -> Array:
    """Lowest power first. Even and odd powers are summed apart, so neither waits for the other."""
    halves = []
    for *lower, total in (coefficients[::2], coefficients[1::2]):
        for coefficient in reversed(lower):
            total = tape.step("multiply_add", total, x * x, coefficient)
        halves.append(total)
    return tape.step("multiply_add", halves[1], x, halves[0])


def _reduced(tape: Tape, x: Array) -> tuple[Array, Array, Array]:
    """p, a and b, for which exp(x) = (1 + p) a b. Both a and b are powers of 2."""
    x = np.where(x < -746.0, -746.0, np.where(x > 710.0, 710.0, x))
    k = x * (1 / np.log(2)) + _ROUNDER - _ROUNDER
    r = x - k * _LOG_TWO[0] - k * _LOG_TWO[1]
    p = r + r * r * _polynomial(tape, r, [1 / factorial(i) for i in range(2, 14)])
    half = k * 0.5 + _ROUNDER - _ROUNDER
    a, b = (tape.step("bits_to_exponent", j + (_ROUNDER + 1023)) for j in (half, k - half))
    return p, a, b


def _exp(tape: Tape, x: Array) -> Array:
    p, a, b = _reduced(tape, x)
    return (p + 1.0) * a * b


def _expm1(tape: Tape, x: Array) -> Array:
    p, a, b = _reduced(tape, x)
    return np.where(x > 40.0, _exp(tape, x), p * (a * b) + (a * b - 1.0))


def _log(tape: Tape, x: Array) -> Array:
    """With x = 2^k (1 + f), log(1 + f) is a series in s = f / (2 + f)."""
    is_tiny, root = x < 2.0**-1022, 0x3FE6A09E00000000  # the bits of about √½
    scaled = np.where(is_tiny, x * 2.0**54, x)
    bits = tape.step("bits_add", scaled, _with_bits(0x3FF0000000000000 - root))
    k = tape.step("bits_add", tape.step("bits_of_exponent", bits), 2.0**52)
    k = k - np.where(is_tiny, 2.0**52 + 1077, 2.0**52 + 1023)
    f = tape.step("bits_add", tape.step("bits_of_fraction", bits), _with_bits(root)) - 1.0
    s = f / (f + 2.0)
    series = s * s * _polynomial(tape, s * s, [2 / (2 * i + 3) for i in range(10)])
    log = k * _LOG_TWO[0] + (f - (s * (f - series) - k * _LOG_TWO[1]))
    return np.where((x > 0.0) & (x < np.inf), log, np.where(x == 0.0, -np.inf, _or_nan(x)))


def _or_nan(x: Array) -> Array:
    return np.where(x < 0.0, np.nan, x)


def _log1p(tape: Tape, x: Array) -> Array:
    one_more = x + 1.0
    lost = (x - (one_more - 1.0)) / one_more
    return _log(tape, one_more) + np.where(lost == lost, lost, 0.0)


def _power(tape: Tape, x: Array, y: Array) -> Array:
    """For x of 0 or more."""
    return np.where(y == 0, 1.0, _exp(tape, y * _log(tape, x)))


def _zeta(tape: Tape, x: Array, s: int) -> Array:
    """Hurwitz's, for the derivatives of gammaln: ten terms, and the rest by Euler and Maclaurin."""
    inverse = 1.0 / (x + 10.0)
    series = [b * (2 * i + 3) / 2 if s == 3 else b for i, b in enumerate(_BERNOULLI)]
    rest = (x + 10.0) / (s - 1) + 0.5 + inverse * _polynomial(tape, inverse * inverse, series)
    return sum((x + float(i)) ** -s for i in range(10)) + rest * inverse**s


def _gamma_tail(tape: Tape, a: Array, x: Array, name: str) -> Array:
    """By the lower tail's series, where 36 terms are enough and its complement keeps its digits.

    SciPy gives the rest. It returns at once where it is given an x of 0.
    """
    series = tape.symbol(1.0)
    for k in range(36, 0, -1):
        series = tape.step("multiply_add", x * (1.0 / (a + float(k))), series, 1.0)
    lower = series * _exp(tape, a * _log(tape, x) - x - tape.step("gammaln", a + 1.0))
    is_quick = (x <= 7.5) & (lower < 0.98) & (a < 30.0)
    slow = tape.step(name, a, np.where(is_quick, 0.0, x))
    return np.where(is_quick, lower if name == "gammainc" else 1.0 - lower, slow)


_SPELT_OUT: dict[str, Callable[..., Array]] = {
    "exp": _exp,
    "expm1": _expm1,
    "log": _log,
    "log1p": _log1p,
    "power": _power,
    "gammainc": partial(_gamma_tail, name="gammainc"),
    "gammaincc": partial(_gamma_tail, name="gammaincc"),
    "zeta2": partial(_zeta, s=2),
    "zeta3": partial(_zeta, s=3),
    "expit": lambda tape, x: 1.0 / (1.0 + _exp(tape, -x)),
    "square": lambda _, x: x * x,
    "maximum": lambda _, a, b: np.where((a < b) | (b != b), b, a),
    "minimum": lambda _, a, b: np.where((a > b) | (b != b), b, a),
}
"""By the name of NumPy's or SciPy's function."""


def spelt_out(
    steps: Iterable[tuple[int, Step]], results: Sequence[int]
) -> tuple[dict[int, Step], list[int]]:
    """The same steps and results by number, with arithmetic in place of each function here."""
    tape, symbols = Tape(), dict[int, Symbol]()
    for number, step in steps:
        inputs = [symbols[x] for x in step.inputs]
        if step.name in _SPELT_OUT:
            symbols[number] = _SPELT_OUT[step.name](tape, *inputs)
        else:
            symbols[number] = tape.recorded(step._replace(inputs=tuple(x.number for x in inputs)))
    wanted = [symbols[number] for number in results]
    return tape.needed(wanted), [x.number for x in wanted]
