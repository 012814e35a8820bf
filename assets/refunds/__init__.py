"""Refund accounts, and what follows from them. Every `Benefit` declared here is valued in every close."""
