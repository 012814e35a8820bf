"""The demo's lines of business. Each is a `Part`, which book.py lists."""
