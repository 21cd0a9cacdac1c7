"""Choosing the interrogation windows from the images."""
