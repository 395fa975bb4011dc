"""Checks of a fit: its residuals, and what the model explains or leaves out."""
