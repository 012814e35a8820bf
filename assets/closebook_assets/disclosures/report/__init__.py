"""report.html: one file that opens offline and prints. All text passes through the templates' escaping."""
