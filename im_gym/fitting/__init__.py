"""Arc probabilities from a log of past cascades."""

from im_gym.fitting.fit import FittedProbabilities, fit_probabilities

__all__ = ["FittedProbabilities", "fit_probabilities"]
