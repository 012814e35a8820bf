"""The CPI assumption. A top-level key must come before every section, so this module's name sorts first."""

from pipelines.demo.world import Part

INFLATION = Part(extracts=lambda world, as_at: {}, basis="inflation = [0.025, 0.02]")
