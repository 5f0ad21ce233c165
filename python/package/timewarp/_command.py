"""The command line of a script."""

import inspect
import sys
from collections.abc import Callable
from typing import NoReturn

from . import _core
from ._model import Model


def main(build: Callable[..., Model]) -> NoReturn:
    """Does what the script's arguments say, as the program `timewarp` does, and then exits.

    `build` returns the model for a scenario. Its parameters are the `[model]` keys, with their
    defaults. If it has just one, without a default, that gets them all as `Keys`.
    """
    parameters = list(inspect.signature(build).parameters.values())

    def prepare(keys: _core.Keys) -> object:
        def value(it: inspect.Parameter) -> object:
            return keys[it.name] if it.default is it.empty else keys.get(it.name, it.default)

        if len(parameters) == 1 and parameters[0].default is parameters[0].empty:
            model = build(keys)
        else:
            model = build(**{it.name: value(it) for it in parameters})
        if not isinstance(model, Model):
            raise TypeError(f"{build.__name__} must return a timewarp.Model, not {model!r}")
        return model._prepare()

    sys.stdout.flush()
    sys.exit(_core.main(prepare, sys.argv))
