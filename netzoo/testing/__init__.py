"""Checks that a sampler draws from its posterior."""

from netzoo.testing.comparison import Comparison, against_exact
from netzoo.testing.joint import geweke

__all__ = ["Comparison", "against_exact", "geweke"]
