"""What can be asked of a fitted model: return levels and their kin."""
