"""What made each table, from the trace of the close; and the graph that the report draws of it."""
