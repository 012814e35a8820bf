"""basis.toml: its typed model, and its bases as overrides."""
