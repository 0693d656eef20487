"""Checking the arguments of structural terms, and the weights that those arguments stand for."""

import sys
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from netzoo.core.errors import InputError
from netzoo.terms.base import Term

Orders = int | Sequence[int]
_MAX_DECAY = 100


def one_or_many(value: Any) -> list[Any]:
    """The items of a list, tuple, range or array, or else the value alone."""
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    return list(value) if isinstance(value, list | tuple | range) else [value]


def finite_number(value: Any) -> bool:
    """Whether a value is a real number that a float can hold."""
    real = isinstance(value, Real) and not isinstance(value, bool)
    return real and bool(abs(value) <= sys.float_info.max)


def settle_orders(term: Term, argument: str, minimum: int) -> None:
    """Store an argument such as kstar's `k` as one whole number, or a tuple of them."""
    given = getattr(term, argument)
    items = [order for item in one_or_many(given) for order in one_or_many(item)]
    whole = all(isinstance(item, Integral) and not isinstance(item, bool) for item in items)
    if not items or not whole or min(items) < minimum or max(items) >= 2**31:
        raise InputError(
            f"{term.name} needs one or more whole numbers of at least {minimum}, "
            f"as in {term.name}(2) or {term.name}([2, 3]), not {given!r}."
        )
    object.__setattr__(term, argument, tuple(map(int, items)) if len(items) > 1 else int(items[0]))


def settle_decay(term: Any) -> None:
    """Store a geometrically weighted term's `decay` as a float, and require it to be fixed."""
    if not isinstance(term.fixed, bool | np.bool_) or not term.fixed:
        raise InputError(
            f"{term.name} cannot use fixed={term.fixed!r}: the decay is never estimated. "
            f"Give its value, as in {term.name}(0.5), and compare fits to choose one."
        )
    if not finite_number(term.decay) or not 0 <= term.decay <= _MAX_DECAY:
        raise InputError(
            f"{term.name} needs a decay from 0 to {_MAX_DECAY}, such as 0.5, not {term.decay!r}."
        )
    object.__setattr__(term, "decay", abs(float(term.decay)))
    object.__setattr__(term, "fixed", True)


def geometric(counts: np.ndarray, decay: float) -> np.ndarray:
    """exp(decay) (1 - (1 - exp(-decay)) ** count) as a column, for the counts 0, 1, 2, ...

    Summing the series avoids the cancellation that the closed form suffers at a large decay.
    """
    return np.concatenate([[0.0], np.cumsum((-np.expm1(-decay)) ** counts[:-1])])[:, None]
