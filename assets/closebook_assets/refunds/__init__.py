"""Refund accounts, and the assets that are tested against what the accounts leave."""
