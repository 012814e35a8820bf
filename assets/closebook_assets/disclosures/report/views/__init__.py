"""Purpose-built views. A result that has none is shown as a plain table."""
