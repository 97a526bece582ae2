"""Stage 3: from any layout to one row for each place, date and report."""
