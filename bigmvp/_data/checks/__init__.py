"""Looks for mistakes that no single cell shows: in the order of the tables, or in the model."""
