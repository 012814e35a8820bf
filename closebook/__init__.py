"""The actuarial library: pure functions from Polars frames and typed assumptions to frames."""
