"""Submissions to a forecast hub that follows the hubverse standard."""
