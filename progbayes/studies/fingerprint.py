"""Digests of a user's code, which are the same in every process of one version of Python."""

from __future__ import annotations

import dis
import hashlib
import sys
import sysconfig
from argparse import Namespace
from collections import deque
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from enum import Enum
from inspect import getattr_static
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import ModelError
from progbayes.core.parameters.declarations import Parameter
from progbayes.core.parameters.parametric import Parametric
from progbayes.core.priors.from_pymc import PyMCPrior
from progbayes.core.priors.record import Prior
from progbayes.data.lifedata import LifeData
from progbayes.designs.design import BaseDesign
from progbayes.inference.results.result import Result
from progbayes.joint.codec import encode
from progbayes.joint.model import Model

_PLAIN = None | str | bytes | Number | np.generic | range | slice | PurePath | Enum | Parameter
_DEEPEST, _MOST_SETTINGS = 80, 100
_WRAPPED = ("__wrapped__", "fget", "func", "pyfunc", "args", "keywords", "kwds")
"""Where decorators, properties, partials and SciPy's frozen laws keep what they were given."""


def fingerprint(roots: Mapping[str, Any]) -> dict[str, str]:
    """A digest of each root, and of each variable that the user's code in it refers to.

    A key is the chain of names that leads there, as in ``estimator own > helper > CAP``. A
    library's functions count by name, and most of its objects by type.
    """
    walk = _CodeWalk(roots.values())
    for path, root in roots.items():
        walk.note(path, root)
    return walk.digests


class _CodeWalk:
    def __init__(self, roots: Collection[Any]) -> None:
        self.digests: dict[str, str] = {}
        self._modules: list[ModuleType] = []
        # By id, with the object itself, so that no other can take its id.
        self._seen: dict[int, tuple[Any, str]] = {}
        # What was handed to the study is the user's, even if its package has been installed.
        self._packages = {_package(getattr(x, "__module__", None)) for x in roots}

    def note(self, path: str, value: Any, names: Collection[str] = ()) -> None:
        """``names`` are those that the referring code might look up in a module."""
        if isinstance(value, ModuleType) and value not in self._modules:
            self._modules.append(value)
            for name in sorted(vars(value).keys() & names) if self._is_own(value.__name__) else ():
                self.note(f"{path} > {name}", vars(value)[name], names)
            self._modules.pop()
        self.digests[path] = _digest(self._plain(path, value).encode(errors="replace"))

    def _is_own(self, module: Any) -> bool:
        if (package := _package(module)) in ("progbayes", *sys.builtin_module_names):
            return False
        file = PurePath(getattr(sys.modules.get(module), "__file__", None) or "")
        if file.is_relative_to(sysconfig.get_path("stdlib")) and package in sys.stdlib_module_names:
            return False
        return package in self._packages or not {"site-packages", "dist-packages"} & {*file.parts}

    def _plain(self, path: str, value: Any) -> str:
        """Text that stands for a value. Each object is looked into once."""
        if isinstance(value, _PLAIN):
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "itself"
            if path.count(" > ") < _DEEPEST:
                self._seen[id(value)] = value, _digest(ascii(self._compound(path, value)).encode())
        return self._seen[id(value)][1]

    def _each(self, path: str, values: Any) -> list[Any]:
        return [self._plain(f"{path} > {i}", x) for i, x in enumerate(values)]

    def _members(self, path: str, members: Mapping[str, Any]) -> None:
        for name, member in members.items():
            self.note(f"{path} > {name}", member)

    def _compound(self, path: str, value: Any) -> Any:
        match value:
            case ModuleType():
                return value.__name__
            case FunctionType() | type():
                return self._definition(path, value)
            case MethodType():
                return self._each(path, [value.__func__, value.__self__])
            case BaseDesign() | Model():
                whole = [value.lifetime] if isinstance(value, Model) else []
                parts = [*whole, value.removal] if value.removal is not None else whole
                return [_encoded(value), self._each(path, parts)]
            case Parametric():
                held = {k: x for k, x in vars(value).items() if k not in ("_values", "_declared")}
                own = [type(value), value._settings() if value._is_built_in else held]
                own += [x for x in value._given().values() if isinstance(x, PyMCPrior)]
                return [_encoded(value), self._each(path, own)]
            case PyMCPrior():
                from pytensor.graph.traversal import ancestors

                return self._each(path, [getattr(x, "data", None) for x in ancestors([value.dist])])
            case Prior():
                return _encoded(value)
            case Result():
                return self._each(path, [value.model, value.data])
            case LifeData():
                return self._plain(path, value.to_frame())
            case pd.DataFrame() | pd.Series():
                return self._each(path, [x.to_numpy() for x in (value, *value.axes)])
            case np.ndarray() if value.dtype.hasobject:
                return self._plain(path, value.tolist())
            case np.ndarray():
                return [value.dtype.str, value.shape, _digest(value.tobytes())]
            case dict() if len(value) <= _MOST_SETTINGS and all(type(k) is str for k in value):
                self._members(path, value)
                return sorted(value)
            case dict():
                return self._each(path, value.items())
            case list() | tuple() | deque():
                return self._each(path, value)
            case set() | frozenset():
                return sorted(repr(x) for x in value if isinstance(x, _PLAIN))
        return [self._plain(path + " > class", type(value)), self._object(path, value)]

    def _object(self, path: str, value: Any) -> Any:
        if is_dataclass(value):
            return self._members(
                path, {x.name: getattr(value, x.name, None) for x in fields(value)}
            )
        if isinstance(value, Namespace | SimpleNamespace) or self._is_own(type(value).__module__):
            slots = {k: getattr(value, k, None) for k in getattr(type(value), "__slots__", ())}
            return self._members(path, getattr(value, "__dict__", slots))
        held = [k for k in _WRAPPED if getattr_static(value, k, None) is not None]
        name = getattr(value, "__name__", None) if callable(value) else None
        return self._each(path, [name, *(getattr(value, k) for k in held)])

    def _definition(self, path: str, value: FunctionType | type) -> Any:
        if isinstance(value, type):
            if not self._is_own(value.__module__):
                return value.__qualname__
            members = {k: x for k, x in vars(value).items() if callable(x) or k[:2] != "__"}
            self._members(path, members)
            return self._each(path, value.__bases__)
        variables = {}
        for name, cell in zip(value.__code__.co_freevars, value.__closure__ or (), strict=True):
            with suppress(ValueError):  # it has no value yet
                variables[name] = cell.cell_contents
        if not self._is_own(value.__globals__.get("__name__")):
            wrapped = [x for x in variables.values() if isinstance(x, FunctionType)]
            return [value.__qualname__, self._each(path, wrapped)]
        codes = list(_nested(value.__code__))
        for step in (step for code in codes for step in dis.get_instructions(code)):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in value.__globals__:
                variables[step.argval] = value.__globals__[step.argval]
            elif step.opname == "IMPORT_NAME":
                for name in (step.argval, f"{value.__globals__.get('__package__')}.{step.argval}"):
                    if (name := name.rstrip(".")) in sys.modules and self._is_own(name):
                        variables[name] = sys.modules[name]
        names = {name for code in codes for name in code.co_names}
        for name, variable in variables.items():
            self.note(f"{path} > {name}", variable, names)
        self._members(path, {"defaults": [value.__defaults__, value.__kwdefaults__]})
        return [self._steps(code, value.__doc__) for code in codes]

    def _steps(self, code: CodeType, doc: str | None) -> list[Any]:
        """Bytecode, without its lines, its docstring or the code nested in it."""
        constants = [None if isinstance(x, CodeType) or x is doc else x for x in code.co_consts]
        arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        names = [code.co_names, code.co_freevars, arguments]
        return [code.co_code, code.co_exceptiontable, names, self._each("", constants)]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _encoded(value: Any) -> Any:
    with suppress(ModelError):
        return encode(value)
    return None


def _package(module: Any) -> str:
    return str(module).partition(".")[0]


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
