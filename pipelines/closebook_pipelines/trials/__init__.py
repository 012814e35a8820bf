"""Trying changes to a basis without a run: what-if, the same from a notebook, and the triangles page."""
