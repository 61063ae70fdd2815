"""The search of a model with periods: slopes through time for levels, and differences on common draws for the rest."""
