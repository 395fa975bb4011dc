"""How the outcomes respond to the covariates."""
