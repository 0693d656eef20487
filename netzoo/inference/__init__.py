"""Inference that knows no model: composed updates, random variates, the chain driver and SVI's step."""

from netzoo.inference.composition import GibbsState, Position, Update, gibbs
from netzoo.inference.metropolis import AcceptInfo, accept
from netzoo.inference.natural_gradient import natural_gradient, robbins_monro
from netzoo.inference.stream import Stream
from netzoo.inference.truncated import truncated_normal

__all__ = [
    "AcceptInfo",
    "GibbsState",
    "Position",
    "Stream",
    "Update",
    "accept",
    "gibbs",
    "natural_gradient",
    "robbins_monro",
    "truncated_normal",
]
