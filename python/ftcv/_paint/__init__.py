"""`ftcv paint`: a browser page, and the local server that fills what the user paints on it."""
