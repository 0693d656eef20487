"""What a term is, and the covariates that it gives."""

from abc import ABC, abstractmethod
from dataclasses import MISSING, dataclass, fields
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from netzoo.data import Network


class Covariate(NamedTuple):
    """One column of a design: x[i, j] = row[i] + column[j] + dyad[i, j], where None counts as zero.

    The parts are kept apart so that a property of nodes never costs an n x n array.
    """

    label: str
    row: np.ndarray | None = None
    column: np.ndarray | None = None
    dyad: np.ndarray | None = None

    def at(self, i: ArrayLike, j: ArrayLike) -> np.ndarray:
        """The values from the nodes at positions `i` to those at positions `j`, which broadcast."""
        senders, receivers = np.asarray(i, dtype=np.intp), np.asarray(j, dtype=np.intp)
        values = np.zeros(np.broadcast_shapes(senders.shape, receivers.shape))
        if self.row is not None:
            values += self.row[senders]
        if self.column is not None:
            values += self.column[receivers]
        if self.dyad is not None:
            values += self.dyad[senders, receivers]
        return values

    def dense(self) -> np.ndarray:
        """The n x n matrix of `at(i, j)`. Its diagonal belongs to no pair and need not be zero."""
        parts = [part for part in (self.row, self.column, self.dyad) if part is not None]
        positions = np.arange(len(parts[0]))
        return self.at(positions[:, None], positions[None, :])


@dataclass(frozen=True, repr=False)
class Term(ABC):
    """A term of a formula: an immutable value that prints as it is written.

    A subclass is a frozen dataclass whose name is the term's and whose fields are its arguments.
    """

    directed_only: ClassVar[bool] = False
    depends_on_ties: ClassVar[bool] = False
    """Whether the term's value for one pair changes with the ties of other pairs."""

    @property
    def name(self) -> str:
        """The word that a formula uses for the term."""
        return type(self).__name__

    @abstractmethod
    def covariates(self, net: Network) -> list[Covariate]:
        """One labelled covariate for each of the term's coefficients."""

    def __str__(self) -> str:
        arguments = []
        for field in fields(self):
            value = getattr(self, field.name)
            text = repr(list(value) if isinstance(value, tuple) else value)
            if field.default is MISSING and not field.kw_only:
                arguments.append(text)
            elif value != field.default:
                arguments.append(f"{field.name}={text}")
        return f"{self.name}({', '.join(arguments)})"

    def __repr__(self) -> str:
        return str(self)
