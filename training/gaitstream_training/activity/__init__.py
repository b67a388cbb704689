"""Fit and evaluate the models that tell level walking, stairs, inclines and running apart."""

from gaitstream_training.activity.evaluation import evaluate_activity
from gaitstream_training.activity.fitting import DEFAULT, METHODS, fit_activity

__all__ = ["DEFAULT", "METHODS", "evaluate_activity", "fit_activity"]
