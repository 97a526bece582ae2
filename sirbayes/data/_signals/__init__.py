"""Stage 5: from rows to checked reports of each signal, on its own calendar."""
