"""How one booked figure arose, worked out from a sealed run alone."""
