"""What every valuation runs on: the window kernel, its tasks and traces, and the form of a result."""
