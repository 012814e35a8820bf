"""Interest scenarios, and the Canadian Asset Liability Method (CALM)."""
