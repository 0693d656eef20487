"""Additive and multiplicative effects models (Hoff, "Additive and multiplicative effects network models")."""

from netzoo.models.ame.model import AME

__all__ = ["AME"]
