"""The priors on the correlations, one to a file, and what learns them."""
