"""Stage 2: which columns tell the time, and the day of each row."""
