"""Reads the tables that a user holds in memory, cell by cell, and pairs their rows."""
