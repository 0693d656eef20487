"""Inference that knows no model: composed updates, random variates and the chain driver."""

from netzoo.inference.composition import GibbsState, Position, Update, gibbs
from netzoo.inference.metropolis import AcceptInfo, accept
from netzoo.inference.stream import Stream
from netzoo.inference.truncated import truncated_normal

__all__ = ["AcceptInfo", "GibbsState", "Position", "Stream", "Update", "accept", "gibbs", "truncated_normal"]
