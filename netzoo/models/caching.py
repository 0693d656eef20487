"""Remembering what a model has derived from a network. Both are immutable."""

import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import jax

from netzoo.data import Data

T = TypeVar("T")
D = TypeVar("D", bound=Data)


def per_network(function: Callable[[Any, D], T]) -> Callable[[Any, D], T]:
    """Cache `function(model, net)` while both live. The result must refer to neither, or they never die.

    It is computed in double precision and outside any trace, so that it is the same whoever asks first.
    """
    results: WeakKeyDictionary[Any, WeakKeyDictionary[D, T]] = WeakKeyDictionary()
    lock = threading.RLock()

    @wraps(function)
    def cached(model: Any, net: D) -> T:
        with lock:
            known = results.setdefault(model, WeakKeyDictionary())
            if net not in known:
                with jax.enable_x64(True), jax.ensure_compile_time_eval():
                    known[net] = function(model, net)
            return known[net]

    return cached
