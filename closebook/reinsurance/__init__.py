"""Reinsurance ceded: treaties, the share of each record that they take, and its value."""
