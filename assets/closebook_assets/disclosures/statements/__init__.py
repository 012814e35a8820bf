"""Refund statements, which go to policyholders."""
