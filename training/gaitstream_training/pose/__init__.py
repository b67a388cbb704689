"""How is the phone carried? Fitting, evaluation and the study of Guo et al."""
