"""Stochastic valuation of one-sided risks."""
