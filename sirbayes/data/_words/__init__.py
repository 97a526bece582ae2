"""What headers, names and dates mean. Words and known publishers are data here."""
