"""The benefits. Every `Benefit` declared in this package is valued in every close."""
