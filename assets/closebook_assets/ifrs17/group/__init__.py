"""The feed of group life and health, under the premium allocation approach, and of its reinsurance."""
