"""All that a model's methods reach outside their LPs, which must be constant.

The audit follows the methods' code to their globals, closures and classes. States refer to what it
finds, so those objects keep their identity through a rollback. It also notices if one changes.
"""

import argparse
import collections
import functools
import hashlib
import pickle
import random
import sys
import sysconfig
import types
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from . import _core, _reading, _rules

_PLAIN = (int, float, str, bytes, bool, type(None))
_LIBRARIES = tuple(sysconfig.get_path(it) for it in ("stdlib", "platstdlib", "purelib", "platlib"))
_HOLDERS = (types.SimpleNamespace, argparse.Namespace, collections.UserDict, collections.UserList)
# Of a larger table only the shape is watched.
_LARGEST_FRAME = 100_000
_CACHED: Any = type(functools.cache(len))
_REMEDY = (
    "which every LP shares, and no rollback can restore; keep it in an attribute that `start` "
    "makes, and pass results on with `report` or `record`"
)


class Audit:
    def __init__(self, classes: Iterable[type]) -> None:
        self._packages = {"__main__", *(cls.__module__.partition(".")[0] for cls in classes)}
        self._packages.discard("timewarp")
        # For each thing that is watched: how to read it, and a hash of its first value.
        self._watched: dict[str, tuple[Callable[[], object], bytes]] = {}
        self._code = hashlib.blake2b(digest_size=8)
        self._unread: collections.deque[Any] = collections.deque()
        self._followed: set[int] = set()
        self._known: dict[int, tuple[int, object]] = {}
        self._roots: collections.Counter[int] = collections.Counter()
        # Its state differs between processes, and a function may import it for itself.
        self._random = random.getstate()

    def watch(
        self, user: str, name: str, read: Callable[[], object], is_searched: bool = False
    ) -> None:
        """Takes in what `user` knows as `name`, and all that can be reached from it."""
        self._watch(user, name, read, is_searched)
        while self._unread:
            self._follow(self._unread.popleft())

    def constants(self) -> list[tuple[int, object]]:
        """Each object that has been found, with a key that every process gives it."""
        return list(self._known.values())

    def identity(self) -> int:
        """A hash of the code, and of the constants' values."""
        return int.from_bytes(self._code.digest())

    def change(self) -> str | None:
        """An error's text, if something is no longer as it was."""
        for label, (read, first) in self._watched.items():
            if self._hash(read(), lambda _: None) != first:
                return f"the run has changed {label}, {_REMEDY}"
        if random.getstate() != self._random:
            return "a method has drawn from the module `random`; use self.rng"
        return None

    def _watch(self, user: str, name: str, read: Callable[[], object], is_searched: bool) -> None:
        value, label = read(), f"`{name}` of {user}"
        if objection := _rules.objection(value, is_searched):
            raise _core.ModelError(f"{user} uses {name}, {objection}")
        if label in self._watched and self._watched[label][0]() is not value:
            label += f" ({len(self._watched)})"
        if label in self._watched:
            return
        # A key depends on the object's own name, so that a checkpoint outlasts changes elsewhere.
        root = zlib.crc32(name.encode())

        def keep(found: Any) -> None:
            is_inner = found is not value and isinstance(found, set | frozenset | Iterator)
            if is_inner and (objection := _rules.objection(found, False)):
                kind = type(found).__name__
                raise _core.ModelError(f"{user} uses a {kind} within {name}, {objection}")
            if id(found) not in self._known:
                self._known[id(found)] = (self._roots[root] << 32 | root, found)
                self._roots[root] += 1
            if self._is_users(found) and id(found) not in self._followed:
                self._followed.add(id(found))
                self._unread.append(found)

        self._watched[label] = (read, self._hash(value, keep))
        self._code.update(self._watched[label][1])

    def _is_users(self, value: object) -> bool:
        """Whether it is a class or function of the model's own."""
        if not isinstance(value, type | types.FunctionType):
            return False
        module = str(value.__module__)
        file = getattr(sys.modules.get(module), "__file__", None)
        is_library = not file or file.startswith(_LIBRARIES) or "-packages" in file
        package = module.partition(".")[0]
        return package in self._packages or not (is_library or package == "timewarp")

    def _follow(self, owner: Any) -> None:
        user = owner.__qualname__.rpartition("<locals>.")[2]
        if isinstance(owner, type):
            self._watch(user, "the class", lambda: (owner.__bases__, _own_names(owner)), True)
            for name in _own_names(owner):
                self._watch(user, name, functools.partial(vars(owner).get, name), False)
            return
        for code in _reading.codes(owner.__code__):
            plain = [it for it in code.co_consts if not isinstance(it, types.CodeType)]
            self._code.update(code.co_code + self._hash((code.co_names, plain), lambda _: None))
        # Such as the methods that a dataclass is given.
        is_generated = owner.__code__.co_filename == "<string>" and owner.__name__.endswith("__")
        if is_generated or owner.__name__ in ("__hash__", "__repr__"):
            return
        self._watch(user, "its defaults", lambda: (owner.__defaults__, owner.__kwdefaults__), True)
        for use in _reading.uses(owner):
            self._watch(user, use.name, use.read, use.is_searched)

    def _hash(self, value: object, keep: Callable[[Any], None]) -> bytes:
        """A hash of what a value holds. `keep` hears of each object in it that has an identity."""
        digest, seen, stack = hashlib.blake2b(digest_size=8), {}, [value]
        while stack:
            item = stack.pop()
            if type(item) in _PLAIN:
                digest.update(ascii(hex(item) if type(item) is int else item).encode())
            elif id(item) not in seen:
                # Tuples are values, so whether two are one object is chance.
                if type(item) is not tuple:
                    seen[id(item)] = item
                    if not _is_address(item):
                        keep(item)
                members = self._members(item)
                digest.update(f"{type(item).__name__} of {len(members)}".encode())
                stack += members
        return digest.digest()

    def _members(self, item: Any) -> list[object]:
        """What an object holds. Of a library's objects, only containers and arrays are opened."""
        members: list[object] = []
        if isinstance(item, dict):
            members += [*dict.keys(item), *dict.values(item)]
        elif isinstance(item, set | frozenset):
            members += sorted(self._hash(it, lambda _: None) for it in item)
        elif isinstance(item, list | tuple | collections.deque):
            members += item
        elif isinstance(item, type | types.FunctionType | types.BuiltinFunctionType):
            members += [item.__name__]
        elif isinstance(item, types.MethodType):
            members += [item.__self__, item.__func__]
        elif isinstance(item, property):
            members += [item.fget, item.fset]
        elif isinstance(item, functools.partial):
            members += [item.func, item.args, item.keywords]
        elif _is_address(item):
            members += [repr(item)]
        elif type(item).__module__ in ("numpy", "array") or isinstance(item, bytearray):
            members += [pickle.dumps(item)]
        elif _rules.is_generator_of_numbers(item):
            members += [pickle.dumps(item)]
        elif isinstance(item, _HOLDERS):
            members += vars(item).items()
        elif type(item).__module__.startswith("pandas") and hasattr(item, "to_csv"):
            members += [item.to_csv()] if item.size <= _LARGEST_FRAME else item.shape
        elif isinstance(item, classmethod | staticmethod | _CACHED):
            members += [item.__wrapped__]
        else:
            members += [_core.stored_part(item)]
        if self._is_users(type(item)):
            members += [type(item), *_attributes(item)]
        return members


def _own_names(cls: type) -> list[str]:
    """Its methods and attributes, less what Python and its library keep there."""
    return [
        name
        for name, value in vars(cls).items()
        if isinstance(value, types.FunctionType)
        or not (name[0] == name[-1] == "_" or name == "_abc_impl")
    ]


def _is_address(value: object) -> bool:
    return isinstance(value, _core.Group | _core.Ref | _core.Target)


def _attributes(item: object) -> list[object]:
    cls = type(item)
    names = [*getattr(item, "__dict__", ())]
    names += [
        name for name in dir(cls) if isinstance(getattr(cls, name, 0), types.MemberDescriptorType)
    ]
    kept = (it for it in names if not isinstance(getattr(cls, it, 0), functools.cached_property))
    return [(name, getattr(item, name, None)) for name in kept if not name.startswith("__")]
