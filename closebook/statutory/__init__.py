"""US statutory reserves for individual life."""
