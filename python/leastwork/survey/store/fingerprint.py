"""Digests of values, functions included, that are the same in every process."""

from __future__ import annotations

import copyreg
import dis
import functools
import hashlib
import os
import re
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from leastwork._immutable import Immutable, content

# Code that uses one of these names may depend on something that no digest can see.
_ESCAPES = re.compile(
    "open|eval|exec|globals|vars|__import__|import_module|modules|environ|getenv|argv|input|"
    "load|loadtxt|genfromtxt|fromfile|memmap|loadmat|read|read_[a-z]+|CDLL|cdll|subprocess"
)
_CLASS_BOOKKEEPING = re.compile(
    r"__(dict|weakref|doc|module|slotnames|annotat\w+|firstlineno|dataclass_\w+|orig_bases)__|"
    "_abc_impl"
)
_LITERALS = (type(None), type(Ellipsis), bool, int, float, complex, str, range, slice)
_PLAIN = frozenset([*_LITERALS, bytes])


class Fingerprint(NamedTuple):
    """`data` leaves out the user's functions. `whole` covers them too, or is None if it cannot."""

    data: str
    whole: str | None

    @property
    def has_functions(self) -> bool:
        return self.data != self.whole


def digest(*parts: Any) -> str:
    """The digest of numbers, text, arrays and containers of them."""
    return fingerprint(parts).data


def fingerprint(value: Any) -> Fingerprint:
    """Covers a function's code, defaults and closure, and the globals that it can reach."""
    data = _DataDigest()
    data.add(value)
    if not data.foreign:
        return Fingerprint(data.text(), data.text())
    whole = _CodeDigest()
    try:
        whole.add([data.text(), data.foreign])
        whole.add_module_attributes()
    except Exception:  # an object that cannot be taken apart, or is nested too deeply
        return Fingerprint(data.text(), None)
    return Fingerprint(data.text(), whole.text())


class _DataDigest:
    """Digests plain data and the package's own objects, and collects all else in `foreign`."""

    def __init__(self) -> None:
        self._hash = hashlib.sha256()
        self.foreign: list[Any] = []

    def text(self) -> str:
        return self._hash.hexdigest()[:32]

    def write(self, text: str) -> None:
        self._hash.update(f"{len(text)}:{text}".encode(errors="surrogatepass"))

    def add(self, value: Any) -> None:
        kind = type(value)
        if kind in _PLAIN or (kind is tuple and _PLAIN.issuperset(map(type, value))):
            self.write(repr(value))
        elif (kind is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
            self.write(f"{value.dtype.str}{value.shape}")
            self._hash.update(value.tobytes())
        elif kind is tuple or kind is list:
            self.write(f"{kind.__name__}{len(value)}")
            for item in value:
                self.add(item)
        elif kind is dict or kind is types.MappingProxyType:
            self.write("dict")
            self.add(list(value.items()))
        elif isinstance(value, Immutable):
            self.write(kind.__qualname__)
            self.add(content(value))
        else:
            self.add_object(value)

    def add_object(self, value: Any) -> None:
        self.write("object")
        self.foreign.append(value)


class _CodeDigest(_DataDigest):
    """Takes apart functions, classes and instances too. It raises where it cannot."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: dict[int, tuple[int, Any]] = {}  # holding an object keeps its id unique
        self._names: set[str] = set()
        self._modules: list[types.ModuleType] = []

    def add_module_attributes(self) -> None:
        """A module may be passed from one function to another, so any name may be its attribute."""
        done: set[tuple[int, str]] = set()
        while pending := [
            (index, name)
            for index, module in enumerate(self._modules)
            for name in sorted(self._reachable(module))
            if (index, name) not in done
        ]:
            for index, name in pending:
                done.add((index, name))
                self.add((index, name, vars(self._modules[index])[name]))

    def _reachable(self, module: types.ModuleType) -> Iterator[str]:
        if not _is_installed(module.__name__):
            computed = "getattr" in self._names
            for name in vars(module):
                if name in self._names or (computed and not name.startswith("__")):
                    yield name
            return
        # What else a library holds is fixed by its version, and some of it is loaded lazily.
        for name in self._names & vars(module).keys():
            if isinstance(vars(module)[name], (*_LITERALS, np.ndarray, types.FunctionType)):
                yield name

    def add_object(self, value: Any) -> None:
        if id(value) in self._seen:
            self.write(f"seen{self._seen[id(value)][0]}")
            return
        self._seen[id(value)] = len(self._seen), value
        self.write(type(value).__qualname__)
        self.add(self._parts(value))

    def _parts(self, value: Any) -> Any:
        if isinstance(value, types.ModuleType):
            self._modules.append(value)
            return _release(value.__name__) if _is_installed(value.__name__) else None
        if isinstance(value, types.FunctionType):
            return self._function_parts(value)
        if isinstance(value, types.CodeType):
            counts = value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount
            names = value.co_names, value.co_varnames, value.co_freevars, value.co_cellvars
            return value.co_code, value.co_exceptiontable, value.co_consts, counts, names
        if isinstance(value, type):
            if _is_installed(value.__module__) and _is_published(value):
                return value.__qualname__, _release(value.__module__)
            members = {k: v for k, v in vars(value).items() if not _CLASS_BOOKKEEPING.fullmatch(k)}
            return value.__bases__, members
        if type(value) in (set, frozenset):
            members_whole = [fingerprint(member).whole for member in value]
            if None in members_whole:
                raise TypeError("a member of the set cannot be digested")
            return sorted(map(str, members_whole))
        if isinstance(value, types.MethodType):
            return value.__func__, value.__self__
        if isinstance(value, staticmethod | classmethod):
            return value.__func__
        if isinstance(value, property):
            return value.fget
        if isinstance(value, functools.cached_property):
            return value.func
        if isinstance(value, types.MemberDescriptorType):
            return value.__name__
        return _instance_parts(value)

    def _function_parts(self, function: types.FunctionType) -> Any:
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        bound = cells, function.__defaults__, function.__kwdefaults__
        home = function.__globals__.get("__name__")
        if _is_installed(home) and vars(sys.modules[str(home)]) is function.__globals__:
            if _ESCAPES.fullmatch(function.__name__):
                raise TypeError("the function reads from outside the program")
            return function.__code__.co_qualname, _release(str(home)), bound
        reached = {}
        for instruction in _instructions(function.__code__):
            name = instruction.argval
            if instruction.opcode not in dis.hasname:
                continue
            is_global = instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME")
            # What a user has called `load` is judged by its value, and so is numpy.load.
            innocent = name in function.__globals__ if is_global else name in ("load", "input")
            if _ESCAPES.fullmatch(name) and not innocent:
                raise TypeError("the function reads from outside the program")
            self._names.add(name)
            if instruction.opname == "IMPORT_NAME":
                reached[f"import {name}"] = _imported(name, function)
            elif is_global:
                reached[name] = [function.__globals__.get(name)]
        return function.__code__, bound, vars(function), reached


def _instance_parts(value: Any) -> Any:
    """The class, and what a copy of the object would be built from."""
    reducer = copyreg.dispatch_table.get(type(value))
    recipe = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(recipe, str):  # a compiled function or a wrapper, which is copied by name
        if hasattr(value, "__wrapped__"):
            return value.__wrapped__
        home = getattr(value, "__module__", None) or type(value).__module__
        if _ESCAPES.fullmatch(recipe) or not _is_installed(home):
            raise TypeError("the compiled function may have changed")
        return recipe, _release(home)
    items = [None if part is None else list(part) for part in recipe[3:5]]
    # A class may leave out of its copies something that it uses.
    return type(value), recipe[:3], items, getattr(value, "__dict__", None)


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _imported(name: str, function: types.FunctionType) -> list[Any]:
    """The modules that an import inside a function may bind."""
    if function.__globals__.get("__package__") and name.partition(".")[0] not in sys.modules:
        raise TypeError("the import may be relative")
    return [sys.modules[name.partition(".")[0]], sys.modules[name]]


def _is_published(kind: type) -> bool:
    """Whether a class belongs to the module that it names, and was not made on the fly."""
    return kind.__module__ == "builtins" or hasattr(sys.modules[kind.__module__], kind.__name__)


def _is_installed(name: str | None) -> bool:
    """Whether a module is part of Python or of a library, which its version identifies."""
    package = (name or "").partition(".")[0]
    if name not in sys.modules or package in ("__main__", "__mp_main__"):
        return False
    if package == "leastwork" or package in sys.builtin_module_names:
        return True
    path = getattr(sys.modules.get(package), "__file__", None) or ""
    if {"site-packages", "dist-packages"} & set(path.split(os.sep)):
        return isinstance(getattr(sys.modules[package], "__version__", None), str)
    return path.startswith(sysconfig.get_path("stdlib") + os.sep)


def _release(name: str) -> tuple[str, str]:
    package = sys.modules.get(name.partition(".")[0])
    return name, str(vars(package).get("__version__", sys.version_info[:2]))
