"""Terms whose coefficients are fixed."""

from collections.abc import Sequence
from dataclasses import dataclass

from netzoo.core.errors import InputError, listing
from netzoo.terms.base import Term
from netzoo.terms.options import finite_number, one_or_many


@dataclass(frozen=True, repr=False)
class offset(Term):
    """A term of an ERGM whose coefficient is given and not estimated, as in `offset(edges, -4.6)`.

    `coef` is one number for all of the term's coefficients, or a list with one for each.
    """

    term: Term
    coef: float | Sequence[float]

    def __post_init__(self) -> None:
        if not isinstance(self.term, Term) or isinstance(self.term, offset):
            raise InputError(
                f"offset takes one term and its coefficient, as in offset(edges, -2), not {self.term!r}."
            )
        values = one_or_many(self.coef)
        if not values or not all(map(finite_number, values)):
            raise InputError(
                f"The offset of {self.term} needs finite numbers, not {self.coef!r}. "
                "To forbid ties, mark their pairs with nz.Network(..., impossible=mask)."
            )
        object.__setattr__(self, "coef", tuple(map(float, values)) if len(values) > 1 else float(values[0]))

    def values(self, labels: Sequence[str]) -> list[float]:
        """The fixed value for each of the term's labels."""
        values = one_or_many(self.coef)
        if len(values) not in (1, len(labels)):
            raise InputError(f"{self} needs one coefficient, or one for each of {listing(labels)}.")
        return values * (len(labels) // len(values))
