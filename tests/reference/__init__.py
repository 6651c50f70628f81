"""Reference implementations of the papers' formulas in NumPy. Nothing here imports ftcv."""
