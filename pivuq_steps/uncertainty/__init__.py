"""Per-vector uncertainty, one module per method."""
