"""Measures a channel, still or moving, from a stretch of x and d, and finds its paths."""
