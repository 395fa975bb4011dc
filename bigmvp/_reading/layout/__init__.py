"""Finds what is where in a table: its header, its sites, its outcomes, and what is neither."""
