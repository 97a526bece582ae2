"""Stage 4: which columns name the places, and which hold each signal."""
