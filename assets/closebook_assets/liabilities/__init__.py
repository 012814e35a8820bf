"""The benefits. Every `Calculation` declared in this package is valued in every close."""
