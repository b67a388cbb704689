"""Fit and evaluate the models that say who is walking."""

from gaitstream_training.identity.evaluation import evaluate_identity
from gaitstream_training.identity.fitting import DEFAULT, METHODS, fit_identity
from gaitstream_training.identity.protocols import evaluate_closed_set

__all__ = ["DEFAULT", "METHODS", "evaluate_closed_set", "evaluate_identity", "fit_identity"]
