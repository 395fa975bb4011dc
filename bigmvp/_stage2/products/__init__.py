"""The fast engine's first resort: many pairs at once, from products of their cells' features."""

from .engine import LEFT, Products, Shares
from .plan import suits
from .workspaces import reusing_workspaces

__all__ = ["LEFT", "Products", "Shares", "reusing_workspaces", "suits"]
