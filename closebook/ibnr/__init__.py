"""Claims incurred but not reported, or not yet paid."""
