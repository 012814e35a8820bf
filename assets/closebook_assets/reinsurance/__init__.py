"""Reinsurance ceded, as negative records beside the gross ones that they cover."""
