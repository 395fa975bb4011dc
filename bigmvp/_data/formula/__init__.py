"""R's formula language: its syntax, its fixed and random terms, and the functions that it may call.

Nothing is imported here, because `syntax` and `terms` serve without pandas and formulaic.
"""
