"""Is this person walking? Fitting, evaluation and the study of Casado et al."""
