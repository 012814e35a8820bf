"""Reported claims other than disability, and what all reported claims share."""
