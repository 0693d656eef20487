"""The checked covariates that a model's terms give on one network."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from netzoo.core.errors import InputError
from netzoo.data import Network
from netzoo.terms.base import Covariate, Term
from netzoo.terms.collinearity import collinear
from netzoo.terms.formula import depends_on_ties_message

__all__ = ["Covariate", "covariates"]


def covariates(terms: Iterable[Term], net: Network, *, intercept: bool = True) -> list[Covariate]:
    """One covariate for each coefficient, in the order of the terms and after the intercept.

    Raises `InputError` unless each is finite, and the possible pairs can tell them all apart.
    """
    # The intercept is split between the two ends, so that it is symmetric like any undirected term.
    half = np.full(net.num_nodes, 0.5)
    design = [Covariate("intercept", row=half, column=half.copy())] if intercept else []
    for term in terms:
        _check_applies(term, net)
        design += term.covariates(net)
    _check_labels(design)
    _check_identified(design, net)
    return design


def _check_applies(term: Term, net: Network) -> None:
    if term.depends_on_ties:
        raise InputError(depends_on_ties_message(term))
    if term.directed_only and not net.directed:
        raise InputError(
            f"{term} needs a directed network, and this one is undirected. "
            "Use a term that treats both ends of a tie alike, such as nodecov or nodefactor."
        )


def _check_labels(design: list[Covariate]) -> None:
    for label, count in Counter(covariate.label for covariate in design).items():
        if count > 1:
            raise InputError(f"The terms give the coefficient {label} more than once. Remove the repeat.")


def _check_identified(design: list[Covariate], net: Network) -> None:
    labels = [design[position].label for position in collinear(design, net.impossible)]
    if len(labels) == 1:
        raise InputError(
            f"{labels[0]} is zero for every possible pair, so its coefficient cannot be estimated. "
            "Leave out that term or level."
        )
    if labels:
        shown = labels[:-1] if len(labels) <= 12 else [*labels[:10], f"{len(labels) - 11} more"]
        raise InputError(
            f"{', '.join(shown)} and {labels[-1]} are collinear over the possible pairs, so their "
            f"coefficients cannot be told apart. Leave out one term or level, such as {labels[-1]}."
        )
