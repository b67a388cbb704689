"""Fit and evaluate the models that say who is walking."""

from gaitstream_training.identity.fitting import DEFAULT, METHODS, fit_identity

__all__ = ["DEFAULT", "METHODS", "fit_identity"]
