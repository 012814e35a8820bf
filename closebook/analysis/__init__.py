"""What happened in the quarter, against what the previous close expected."""
