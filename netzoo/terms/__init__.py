"""The terms of a model's formula, with statnet's names, definitions and coefficient labels.

A formula is text, such as ``"nodecov('age') + nodematch('club')"``, or a list of these objects.
"""

from netzoo.terms.base import Term
from netzoo.terms.dyadic import absdiff, edgecov, nodematch
from netzoo.terms.formula import parse
from netzoo.terms.nodal import nodecov, nodefactor, nodeicov, nodeifactor, nodeocov, nodeofactor

__all__ = [
    "Term",
    "absdiff",
    "edgecov",
    "nodecov",
    "nodefactor",
    "nodeicov",
    "nodeifactor",
    "nodematch",
    "nodeocov",
    "nodeofactor",
    "parse",
]
