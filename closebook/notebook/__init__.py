"""The public functions, which take a notebook's frames as they come."""
