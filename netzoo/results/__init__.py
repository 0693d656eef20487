"""What is made of the draws, for any model: summaries, predictions, checks and plots."""

from netzoo.results.fit import Fit

__all__ = ["Fit"]
