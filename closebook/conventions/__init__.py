"""What all methods agree on: dates, cover, interest, money and the types of assumptions."""
