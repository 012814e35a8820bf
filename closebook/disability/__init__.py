"""Reserves for disabled lives."""
