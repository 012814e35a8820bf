"""Dagster definitions, the run store, the command line and the demo book."""
