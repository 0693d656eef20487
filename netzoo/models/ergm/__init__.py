"""Exponential random graph models, of one network and of a series of waves."""

from netzoo.models.ergm.static import ERGM
from netzoo.models.ergm.temporal import STERGM

__all__ = ["ERGM", "STERGM"]
