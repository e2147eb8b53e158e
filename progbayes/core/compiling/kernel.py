"""A tape, compiled by LLVM. That takes about a tenth of a second, and is kept for the process."""

from __future__ import annotations

import ctypes
import re
import struct
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from progbayes.core.compiling.elementary import spelt_out
from progbayes.core.compiling.tape import AFTER, BEFORE, TESTS, Step, Tape
from progbayes.core.jet import Array

WIDTH = 8
"""The points that are evaluated together."""

_TYPES = {"REALS": f"<{WIDTH} x double>", "BITS": f"<{WIDTH} x i64>", "TESTS": f"<{WIDTH} x i1>"}
_INTRINSICS = {"absolute": "fabs", "multiply_add": "fmuladd"}
_INTRINSICS |= {name: name for name in ("sqrt", "floor", "sin", "cos")}
_COMPARISONS = dict(zip(TESTS, ("olt", "ole", "ogt", "oge", "oeq", "une"), strict=True))
_INSTRUCTIONS = {
    "add": "fadd REALS {0}, {1}",
    "subtract": "fsub REALS {0}, {1}",
    "multiply": "fmul REALS {0}, {1}",
    "divide": "fdiv REALS {0}, {1}",
    "negative": "fneg REALS {0}",
    "where": "select TESTS {0}, REALS {1}, REALS {2}",
    "number": "uitofp TESTS {0} to REALS",
    "bitwise_and": "and TESTS {0}, {1}",
    "bitwise_or": "or TESTS {0}, {1}",
    "invert": "icmp eq TESTS {0}, zeroinitializer",
    **{name: f"fcmp {word} REALS {{0}}, {{1}}" for name, word in _COMPARISONS.items()},
}
_ON_BITS = {
    "bits_add": ("add", None),
    "bits_to_exponent": ("shl", 52),
    "bits_of_exponent": ("lshr", 52),
    "bits_of_fraction": ("and", 2**52 - 1),
}


class Kernel:
    """Some results of a tape, as a function of points and of the data set of each."""

    def __init__(self, tape: Tape, results: Sequence[Array]) -> None:
        symbols = [tape.symbol(x).as_number() for x in (*results, tape.surprises)]
        steps = tuple(tape.needed(symbols).items())
        self._function = _compiled(steps, tuple(x.number for x in symbols))
        self._count, self._tables = len(symbols), tape.tables
        self._sets = min((len(x) for x in tape.tables), default=np.inf)
        self._layout = np.array([(x.ctypes.data, x.shape[1]) for x in tape.tables], np.int64)
        self._arguments = sum(step.name == "argument" for step in tape.steps)

    def __call__(self, points: np.ndarray, sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From (arguments, points): the (results, points), and which points met a surprise."""
        if (size := len(sets)) and not 0 <= sets.min() <= sets.max() < self._sets:
            raise IndexError("a point belongs to none of the data sets")
        room = -(-size // WIDTH) * WIDTH
        given, own = np.empty((self._arguments, room)), np.zeros(room, np.int64)
        given[:, :size], given[:, size:], own[:size] = points, 1.0, sets
        found = np.empty((self._count, room))
        if size:
            self._function(room, *(x.ctypes.data for x in (given, own, self._layout, found)))
        return found[:-1, :size], found[-1, :size] > 0


def evaluated(
    kernel: Kernel | None, by_numpy: Callable[[Any], np.ndarray], points: Any, sets: np.ndarray
) -> np.ndarray:
    """A kernel's results, (results, points). NumPy gives those that it cannot, by their index."""
    if kernel is None:
        return by_numpy(slice(None))
    found, is_surprising = kernel(points, sets)
    if is_surprising.any():
        found[:, is_surprising] = by_numpy(is_surprising)
    return found


@lru_cache(maxsize=64)
def _compiled(steps: tuple[tuple[int, Step], ...], results: tuple[int, ...]) -> Callable[..., None]:
    from llvmlite import binding

    simple, numbers = spelt_out(steps, results)
    code = "\n".join(_Writer(simple).function(numbers))
    code = re.sub("|".join(_TYPES), lambda match: _TYPES[match[0]], code)
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), jit=True
    )
    engine = binding.create_mcjit_compiler(binding.parse_assembly(code), machine)
    engine.finalize_object()
    signature = ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * 4)
    function: Any = signature(engine.get_function_address("kernel"))
    function.engine = engine  # it owns the code
    return function


class _Writer:
    """The lines of LLVM's assembly language. Step n's result is %vn."""

    def __init__(self, steps: dict[int, Step]) -> None:
        self._steps = steps

    def function(self, results: Sequence[int]) -> Iterator[str]:
        for name in _INTRINSICS.values():
            inputs = ", ".join(["REALS"] * (3 if name == "fmuladd" else 1))
            yield f"declare REALS @llvm.{name}.v{WIDTH}f64({inputs})"
        yield "define void @kernel(i64 %size, ptr %given, ptr %sets, ptr %layout, ptr %found) {"
        yield "start: br label %points"
        yield "points: %at = phi i64 [0, %start], [%onward, %end]"
        for i in range(WIDTH):
            yield f"%at{i} = add i64 %at, {i}"
            yield from _load(f"%set{i}", "i64", "%sets", f"%at{i}")
        for number, step in self._steps.items():
            if step.name == "table":
                yield from _load(f"%table{number}", "ptr", "%layout", 2 * step.detail)
                yield from _load(f"%rows{number}", "i64", "%layout", 2 * step.detail + 1)
        yield from self._stage(BEFORE, "0")
        for loop in sorted({step.stage for step in self._steps.values()} - {BEFORE, AFTER}):
            yield from self._loop(loop)
        yield from self._stage(AFTER, "0")
        for i, number in enumerate(results):
            yield from _place(f"%result{i}", "%found", i)
            yield f"store REALS {self._value(number)}, ptr %result{i}, align 8"
        yield "br label %end"
        yield f"end: %onward = add i64 %at, {WIDTH}"
        yield "%more = icmp slt i64 %onward, %size"
        yield "br i1 %more, label %points, label %done"
        yield "done: ret void }"

    def _loop(self, loop: int) -> Iterator[str]:
        """Over the rows of its tables, of which there is at least one."""
        steps = self._steps.items()
        table = next(n for n, x in steps if x.name == "table" and x.stage == loop)
        sums = {n: x.inputs[0] for n, x in steps if x.name == "sum"}
        sums = {n: term for n, term in sums.items() if self._steps[term].stage == loop}
        yield f"br label %enter{loop}"
        yield f"enter{loop}: br label %loop{loop}"
        yield f"loop{loop}: %row{loop} = phi i64 [0, %enter{loop}], [%next{loop}, %loop{loop}]"
        for n in sums:
            yield f"%sum{n} = phi REALS [zeroinitializer, %enter{loop}], [%v{n}, %loop{loop}]"
        yield from self._stage(loop, f"%row{loop}")
        for n, term in sums.items():
            yield f"%v{n} = fadd REALS %sum{n}, %v{term}"
        yield f"%next{loop} = add i64 %row{loop}, 1"
        yield f"%again{loop} = icmp slt i64 %next{loop}, %rows{table}"
        yield f"br i1 %again{loop}, label %loop{loop}, label %leave{loop}"
        yield f"leave{loop}:"

    def _stage(self, stage: int, row: str) -> Iterator[str]:
        for number, step in self._steps.items():
            if step.stage == stage and step.name not in ("constant", "sum"):
                yield from self._step(number, step, row)

    def _step(self, number: int, step: Step, row: str) -> Iterator[str]:
        v, inputs = f"%v{number}", [self._value(x) for x in step.inputs]
        if step.name in _INSTRUCTIONS:
            yield f"{v} = {_INSTRUCTIONS[step.name].format(*inputs)}"
        elif step.name in _INTRINSICS:
            listed = ", ".join(f"REALS {x}" for x in inputs)
            yield f"{v} = call REALS @llvm.{_INTRINSICS[step.name]}.v{WIDTH}f64({listed})"
        elif step.name in _ON_BITS:
            word, operand = _ON_BITS[step.name]
            yield from (f"{v}.{i} = bitcast REALS {x} to BITS" for i, x in enumerate(inputs))
            other = f"{v}.1" if operand is None else _repeated(f"i64 {operand}")
            yield f"{v}.bits = {word} BITS {v}.0, {other}"
            yield f"{v} = bitcast BITS {v}.bits to REALS"
        elif step.name == "argument":
            yield from _place(f"{v}.place", "%given", step.detail)
            yield f"{v} = load REALS, ptr {v}.place, align 8"
        elif step.name == "table":
            for i in range(WIDTH):
                yield f"{v}.first{i} = mul i64 %set{i}, %rows{number}"
                yield f"{v}.cell{i} = add i64 {v}.first{i}, {row}"
                yield from _load(f"{v}.{i}", "double", f"%table{number}", f"{v}.cell{i}")
            yield from _gathered(v)
        else:
            function = f"inttoptr (i64 {_special(step.name, len(inputs))} to ptr)"
            for i in range(WIDTH):
                for j, x in enumerate(inputs):
                    yield f"{v}.{i}.{j} = extractelement REALS {x}, i32 {i}"
                listed = "".join(f"double {v}.{i}.{j}, " for j in range(len(inputs)))
                yield f"{v}.{i} = call double {function}({listed}i32 0)"
            yield from _gathered(v)

    def _value(self, number: int) -> str:
        if (step := self._steps[number]).name != "constant":
            return f"%v{number}"
        return _repeated(f"double 0x{struct.pack('>d', float.fromhex(step.detail)).hex()}")


def _repeated(constant: str) -> str:
    return f"<{', '.join([constant] * WIDTH)}>"


def _load(name: str, kind: str, array: str, index: int | str) -> Iterator[str]:
    yield f"{name}.address = getelementptr i64, ptr {array}, i64 {index}"
    yield f"{name} = load {kind}, ptr {name}.address"


def _place(name: str, array: str, row: int) -> Iterator[str]:
    """The address of the present points, in a row of an array of shape (rows, points)."""
    yield f"{name}.first = mul i64 %size, {row}"
    yield f"{name}.cell = add i64 {name}.first, %at"
    yield f"{name} = getelementptr double, ptr {array}, i64 {name}.cell"


def _gathered(name: str) -> Iterator[str]:
    """One vector, from the numbers name.0, name.1 and so on."""
    so_far = ["undef", *(f"{name}.upto{i}" for i in range(WIDTH - 1)), name]
    for i in range(WIDTH):
        yield f"{so_far[i + 1]} = insertelement REALS {so_far[i]}, double {name}.{i}, i32 {i}"


@cache
def _special(name: str, count: int) -> int:
    """The address of the function of this name, in SciPy's interface for compiled code."""
    from scipy import LowLevelCallable
    from scipy.special import cython_special

    for key, capsule in cython_special.__pyx_capi__.items():
        if re.fullmatch(rf"(__pyx_fuse_\d)?{name}", key):
            signature = LowLevelCallable(capsule).signature
            if signature.startswith(f"double ({'double, ' * count}int "):
                pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
                return pointer_of(("PyCapsule_GetPointer", ctypes.pythonapi))(
                    capsule, signature.encode()
                )
    raise TypeError(f"{name} cannot be compiled")
