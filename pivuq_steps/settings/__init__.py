"""What all settings share: their base model, and numbers with units."""
