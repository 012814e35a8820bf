"""`Interest` is in closebook.rates.interest."""

from closebook.rates.interest import Interest

__all__ = ["Interest"]
