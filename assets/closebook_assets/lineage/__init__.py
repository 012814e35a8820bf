"""What made each table, noted as the close runs; and the graph that the report draws of it."""
