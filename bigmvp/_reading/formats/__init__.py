"""Turns a file's bytes into cells of text, whatever its format."""
