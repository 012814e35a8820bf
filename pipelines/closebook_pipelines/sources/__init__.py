"""Fetches extracts from where companies keep them: databases and object stores."""
