"""The demo's lines of business. Every `Part` declared in this package is written into the book."""
