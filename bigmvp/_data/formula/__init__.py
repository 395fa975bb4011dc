"""R's formula language: its syntax, its algebra of terms, and the functions that it may call.

Nothing is imported here, because `syntax` and `algebra` serve without pandas and formulaic.
"""
