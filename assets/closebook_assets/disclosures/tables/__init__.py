"""The disclosure tables, and the proof that they agree with the liabilities."""
