"""Multi-pass evaluation and dewarping."""
