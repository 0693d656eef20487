"""Terms that add a value for the sender of a tie, for its receiver, or for both."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from netzoo.data import Network
from netzoo.terms.attributes import attribute_name, node_numbers
from netzoo.terms.base import Covariate, Term
from netzoo.terms.levels import Levels, canonical_levels, factor


@dataclass(frozen=True, repr=False)
class _NodeTerm(Term):
    attr: str

    instead = "a term that treats both ends of a tie alike, such as nodecov or nodefactor"
    of_sender: ClassVar[bool] = True
    of_receiver: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "attr", attribute_name(self, self.attr))

    def _covariate(self, label: str, values: np.ndarray) -> Covariate:
        return Covariate(
            label, row=values if self.of_sender else None, column=values.copy() if self.of_receiver else None
        )


class _NumericTerm(_NodeTerm):
    def covariates(self, net: Network) -> list[Covariate]:
        instead = f"{self.name.replace('cov', 'factor')} or nodematch"
        return [self._covariate(f"{self.name}.{self.attr}", node_numbers(self, net, self.attr, instead))]


@dataclass(frozen=True, repr=False)
class _FactorTerm(_NodeTerm):
    levels: Levels = field(default=-1, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "levels", canonical_levels(self, self.levels))

    def covariates(self, net: Network) -> list[Covariate]:
        codes, chosen = factor(self, net, self.attr, self.levels)
        return [
            self._covariate(f"{self.name}.{self.attr}.{level}", (codes == code).astype(np.float64))
            for level, code in chosen
        ]


@dataclass(frozen=True, repr=False)
class nodecov(_NumericTerm):
    """A numeric attribute, summed over both ends of a tie: x[i] + x[j]."""


@dataclass(frozen=True, repr=False)
class nodeocov(_NumericTerm):
    """A numeric attribute of the sender of a directed tie: x[i]."""

    directed_only = True
    of_receiver = False


@dataclass(frozen=True, repr=False)
class nodeicov(_NumericTerm):
    """A numeric attribute of the receiver of a directed tie: x[j]."""

    directed_only = True
    of_sender = False


@dataclass(frozen=True, repr=False)
class nodefactor(_FactorTerm):
    """For each level of an attribute, how many ends of a tie have it: 0, 1 or 2.

    The first level is the baseline and has no coefficient. `levels` chooses others: names,
    positions counted from 1, negative positions to leave out, or True for all.
    """


@dataclass(frozen=True, repr=False)
class nodeofactor(_FactorTerm):
    """For each level of an attribute, whether the sender has it. `levels` is as in `nodefactor`."""

    directed_only = True
    of_receiver = False


@dataclass(frozen=True, repr=False)
class nodeifactor(_FactorTerm):
    """For each level of an attribute, whether the receiver has it. `levels` is as in `nodefactor`."""

    directed_only = True
    of_sender = False
