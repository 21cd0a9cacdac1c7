"""What the names of files say: which belong together, in which order, and which make a pair."""
