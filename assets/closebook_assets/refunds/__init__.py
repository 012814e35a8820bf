"""Refund accounts, and what follows from them. Every `Calculation` declared here is valued in every close."""
