"""Fuzzy partitions, F-transforms and fuzzy c-means."""
