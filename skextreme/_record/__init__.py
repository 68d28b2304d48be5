"""What was measured and when, and how blocks and peaks are taken from it."""
