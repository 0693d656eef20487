"""What a term is, and the covariates and statistics that it gives."""

from dataclasses import MISSING, dataclass, fields
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from netzoo.core.errors import InputError
from netzoo.data import Network
from netzoo.terms import bits
from netzoo.terms.graph import Graph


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


class Table(NamedTuple):
    """A term's labels on one network, and the pytree of arrays from which its statistics follow."""

    labels: list[str]
    arrays: Any


def look_up(array: Any, *index: Any) -> Any:
    """`array[index]`, for NumPy vectors of nodes or for JAX scalars."""
    return array[index] if isinstance(index[0], np.ndarray) else bits.at(array, *index)


@dataclass(frozen=True, repr=False)
class Term:
    """A term of a formula: an immutable value that prints as it is written.

    A subclass is a frozen dataclass whose name is the term's and whose fields are its arguments.
    One that supplies `covariates` serves every model: in an ERGM, their sums over the ties are its
    statistics. A term that depends on other ties subclasses `Statistic`.
    """

    directed_only: ClassVar[bool] = False
    undirected_only: ClassVar[bool] = False
    instead: ClassVar[str] = ""
    """The terms to use on a network of the other kind."""
    depends_on_ties: ClassVar[bool] = False
    """Whether the term's value for one pair changes with the ties of other pairs."""
    within_dyad: ClassVar[bool] = False
    """Whether the only other tie that matters is the one in the opposite direction."""
    triadic: ClassVar[bool] = False
    """Whether shared partners matter, so that a sampler should propose to close and open triangles."""

    @property
    def name(self) -> str:
        """The word that a formula uses for the term."""
        return type(self).__name__

    def covariates(self, net: Network) -> list[Covariate]:
        """One labelled covariate for each of the term's coefficients."""
        raise InputError(f"{self} gives no covariates, so only an ERGM or a STERGM can use it. Leave it out.")

    def tabulate(self, net: Network) -> Table:
        """The labels, and the `arrays` that the methods below are given."""
        design, parts = self.covariates(net), {}
        for part in ("row", "column", "dyad"):
            values = [getattr(covariate, part) for covariate in design]
            if given := [value for value in values if value is not None]:
                filled = [np.zeros_like(given[0]) if value is None else value for value in values]
                parts[part] = np.stack(filled, axis=-1, dtype=np.float64)
        return Table([covariate.label for covariate in design], parts)

    def values_given(self, arrays: Any, i: Any, j: Any) -> Any:
        """The covariates of a term that depends on no tie, along a last axis. See `look_up` for i and j."""
        index = {"row": (i,), "column": (j,), "dyad": (i, j)}
        return sum(look_up(array, *index[part]) for part, array in arrays.items())

    def count_given(self, arrays: Any, adjacency: sparse.csr_array, directed: bool) -> Any:
        """The statistics of a 0/1 matrix, in NumPy."""
        return self.values_given(arrays, *adjacency.nonzero()).sum(axis=0) / (1 if directed else 2)

    def change_given(self, arrays: Any, graph: Graph, i: Any, j: Any) -> Any:
        """The statistics with the tie from i to j less those without it, in JAX."""
        return self.values_given(arrays, i, j)

    def __str__(self) -> str:
        arguments = []
        for field in sorted(fields(self), key=lambda field: bool(field.kw_only)):
            value = getattr(self, field.name)
            text = repr(list(value) if isinstance(value, tuple) else value)
            if field.default is MISSING and not field.kw_only:
                arguments.append(text)
            elif value != field.default:
                arguments.append(f"{field.name}={text}")
        return f"{self.name}({', '.join(arguments)})" if fields(self) else self.name

    def __repr__(self) -> str:
        return str(self)
