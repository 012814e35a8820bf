"""Provisions that come from valuing the business under many scenarios."""
