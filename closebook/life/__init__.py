"""Individual life policies and annuities: projections and the methods that book them."""
