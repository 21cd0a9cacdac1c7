"""The demo campaign's data."""
