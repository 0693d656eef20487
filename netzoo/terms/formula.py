"""From a formula, as text or as objects, to a tuple of terms."""

from collections.abc import Sequence

from netzoo.core.errors import InputError
from netzoo.core.expressions import parse_expression, qualified
from netzoo.terms.base import Term
from netzoo.terms.dyadic import absdiff, edgecov, nodematch
from netzoo.terms.nodal import nodecov, nodefactor, nodeicov, nodeifactor, nodeocov, nodeofactor

Formula = str | Term | Sequence[str | Term] | None

_PREFIXES = ("terms", "nz.terms", "netzoo.terms")
_TERMS = (nodecov, nodeocov, nodeicov, nodefactor, nodeofactor, nodeifactor, nodematch, absdiff, edgecov)
_STRUCTURAL = (
    *("mutual", "asymmetric", "twopath", "cycle", "balance", "triadcensus"),
    *("triangle", "triangles", "ttriple", "ctriple", "transitive", "transitiveties", "cyclicalties"),
    *("kstar", "istar", "ostar", "degree", "idegree", "odegree", "isolates", "concurrent"),
    *("esp", "dsp", "nsp", "gwesp", "gwdsp", "gwnsp", "dgwesp", "dgwdsp"),
    *("gwdegree", "gwidegree", "gwodegree", "altkstar"),
)


def depends_on_ties_message(term: object) -> str:
    """Why a structural term is refused."""
    return f"The term {term} depends on other ties, so it cannot be a covariate. Leave it out."


VOCABULARY = qualified({term.__name__: term for term in _TERMS}, *_PREFIXES)
REFUSALS = qualified(
    {name: depends_on_ties_message(name) for name in _STRUCTURAL}
    | {name: f"Leave out {name}: the intercept is added automatically." for name in ("edges", "intercept")},
    *_PREFIXES,
)


def parse(spec: Formula) -> tuple[Term, ...]:
    """The terms of a formula: text, a term, a list of either, or None for no terms.

    Text is parsed, never evaluated. It may start with R's ``~``.

    >>> parse("~ nodecov('age') + nodematch('club', diff=TRUE)")
    (nodecov('age'), nodematch('club', diff=True))
    """
    if spec is None:
        return ()
    if isinstance(spec, Term):
        return (spec,)
    if isinstance(spec, str):
        return _parse_text(spec)
    if isinstance(spec, list | tuple):
        return tuple(term for part in spec for term in parse(part))
    raise InputError(_not_a_term(spec))


def _parse_text(text: str) -> tuple[Term, ...]:
    text = text.strip().removeprefix("~")
    if not text:
        return ()
    parsed = parse_expression(text, VOCABULARY, noun="term", refusals=REFUSALS)
    terms = tuple(parsed) if isinstance(parsed, list | tuple) else (parsed,)
    for term in terms:
        if not isinstance(term, Term):
            raise InputError(_not_a_term(term))
    return terms


def _not_a_term(value: object) -> str:
    shown = value.__name__ if isinstance(value, type) else " ".join(repr(value).split())[:60]
    return (
        f"{shown} is not a term. Write terms with their arguments, as in nodecov('age') + nodematch('club')."
    )
