"""The gross liabilities: claims and policies one by one, then IBNR, then future claims."""
