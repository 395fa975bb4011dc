"""The priors on the coefficients, one to a file, and what learns them."""
