"""Dagster assets, one module or subpackage per stage of a close."""
