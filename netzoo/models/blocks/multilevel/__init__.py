"""The multilevel blockmodel: nodes form blocks, and blocks form superblocks."""

from netzoo.models.blocks.multilevel.model import MultilevelSBM

__all__ = ["MultilevelSBM"]
