"""A synthetic insurer, seeded, whose three quarters run on from one another."""
