"""Stage 6: the places of all the files, each with its series and population."""
