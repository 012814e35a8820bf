"""Deferred acquisition costs and deferred tax."""
