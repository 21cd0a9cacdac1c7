"""The campaign file and the work that it asks for. Imports nothing heavy, because every job parses it."""
