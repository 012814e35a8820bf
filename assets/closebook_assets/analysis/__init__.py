"""What is made from the valuation as a whole."""
