"""What is booked once all else is valued: manual adjustments, the adequacy test and deferred tax."""
