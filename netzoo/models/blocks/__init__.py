"""Blockmodels: a tie depends on the blocks of its two nodes."""

from netzoo.models.blocks.sbm import SBM

__all__ = ["SBM"]
