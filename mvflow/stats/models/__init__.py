"""Linear models: a term tested after covariates, by permutation, sign flips or rotation."""
