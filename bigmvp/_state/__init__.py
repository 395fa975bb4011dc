"""What a fit knows before the tiles, and the fingerprint of the call that made it."""

from .earlier_releases import ADAPTIVE, Mismatch, OtherCall, as_the_store_began, outdated_formula
from .fingerprint import Fingerprint, Options, fingerprint_of, has_adaptive_prior
from .state import Coefficients, Settings, Stage1State

__all__ = [
    "ADAPTIVE",
    "Coefficients",
    "Fingerprint",
    "Mismatch",
    "Options",
    "OtherCall",
    "Settings",
    "Stage1State",
    "as_the_store_began",
    "fingerprint_of",
    "has_adaptive_prior",
    "outdated_formula",
]
