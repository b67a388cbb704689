"""How long is each step? Fitting, evaluation and the study of Guo et al."""
