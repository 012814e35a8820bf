"""The steps of a close, which plan.py lists. Each folder is a group of Dagster assets."""
