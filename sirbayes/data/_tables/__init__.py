"""Stage 1: from bytes in any format to tables of text."""
