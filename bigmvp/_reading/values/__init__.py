"""Reads what cells mean: presences, amounts, numbers, dates and names."""
