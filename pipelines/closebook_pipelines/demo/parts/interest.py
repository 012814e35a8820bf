"""An invented spot curve, and CPI."""

import polars as pl

from closebook_pipelines.demo.world import Part

_SPOT = {"term_years": [1, 2, 5, 10, 20, 30], "rate": [0.031, 0.032, 0.035, 0.039, 0.042, 0.043]}

INTEREST = Part(
    tables=lambda: {"spot.csv": pl.DataFrame(_SPOT)},
    top_level="inflation = [0.025, 0.02]",
    basis="""
        [interest]
        rate = "tables/spot.csv"
    """,
    policyholder="interest.spread = -0.01",
)
