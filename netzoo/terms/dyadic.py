"""Terms whose value belongs to a pair of nodes, and cannot be split between the two."""

import sys
from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from netzoo.core.errors import InputError
from netzoo.data import Network
from netzoo.terms.attributes import (
    attribute_name,
    node_numbers,
    pair_numbers,
    require_finite,
    require_matrices,
)
from netzoo.terms.base import Covariate, Term
from netzoo.terms.levels import Levels, canonical_levels, factor


@dataclass(frozen=True, repr=False)
class nodematch(Term):
    """Whether both ends of a tie have the same value of an attribute.

    With `diff=True` each level has a coefficient of its own. `levels` limits the matches that
    count, and is written as in `nodefactor`.
    """

    attr: str
    diff: bool = False
    levels: Levels = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.diff, bool | np.bool_):
            raise InputError(f"nodematch needs diff=True or diff=False, not {self.diff!r}.")
        object.__setattr__(self, "attr", attribute_name(self, self.attr))
        object.__setattr__(self, "diff", bool(self.diff))
        object.__setattr__(self, "levels", canonical_levels(self, self.levels))

    def covariates(self, net: Network) -> list[Covariate]:
        codes, chosen = factor(self, net, self.attr, self.levels)
        label = f"{self.name}.{self.attr}"
        if self.diff:
            groups = [(f"{label}.{level}", codes == code) for level, code in chosen]
        else:
            groups = [(label, np.isin(codes, [code for _, code in chosen]))]
        require_matrices(self, net, len(groups))
        same = codes[:, None] == codes[None, :]
        np.fill_diagonal(same, False)
        return [Covariate(name, dyad=(same & counts[:, None]).astype(np.float64)) for name, counts in groups]


@dataclass(frozen=True, repr=False)
class absdiff(Term):
    """The gap in a numeric attribute between the ends of a tie: |x[i] - x[j]| ** pow."""

    attr: str
    pow: float = 1

    def __post_init__(self) -> None:
        power = self.pow
        if isinstance(power, bool) or not isinstance(power, Real) or not 0 < power <= sys.float_info.max:
            raise InputError(f"absdiff needs a positive number for pow, not {power!r}.")
        object.__setattr__(self, "attr", attribute_name(self, self.attr))
        object.__setattr__(self, "pow", int(power) if float(power).is_integer() else float(power))

    def covariates(self, net: Network) -> list[Covariate]:
        values = node_numbers(self, net, self.attr, instead="nodematch")
        require_matrices(self, net, 1)
        with np.errstate(over="ignore"):
            gaps = np.abs(values[:, None] - values[None, :])
            gaps **= float(self.pow)
        require_finite(self, net, gaps, f"the gap in {self.attr!r}")
        return [Covariate(f"{self.name}{'' if self.pow == 1 else self.pow}.{self.attr}", dyad=gaps)]


@dataclass(frozen=True, repr=False)
class edgecov(Term):
    """A number for each pair, x[i, j], from the matrix of that name in the network's `dyad_attrs`."""

    x: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "x", attribute_name(self, self.x))

    def covariates(self, net: Network) -> list[Covariate]:
        return [Covariate(f"{self.name}.{self.x}", dyad=pair_numbers(self, net, self.x))]
