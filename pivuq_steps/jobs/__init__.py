"""What the rules run: one module per rule, which opens the inputs, calls the steps and writes the store."""
