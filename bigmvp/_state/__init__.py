"""What a fit knows before the tiles, and the fingerprint of the call that made it."""

from .fingerprint import Fingerprint, Options, fingerprint_of
from .state import Settings, Stage1State

__all__ = ["Fingerprint", "Options", "Settings", "Stage1State", "fingerprint_of"]
