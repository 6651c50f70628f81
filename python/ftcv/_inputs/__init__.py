"""Interpretation of input arrays: their axis layout, masks and missing values."""
