"""A book on disk: its closes, its stored inputs and its runs."""
