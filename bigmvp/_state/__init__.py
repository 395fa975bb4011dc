"""What a fit knows before the tiles, and the fingerprint of the call that made it."""

from .fingerprint import Options, fingerprint_of
from .state import Groundwork, Request

__all__ = ["Groundwork", "Options", "Request", "fingerprint_of"]
