"""Profit tests: one policy from issue."""
