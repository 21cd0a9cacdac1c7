"""What all steps share about the datasets that they take and give."""
