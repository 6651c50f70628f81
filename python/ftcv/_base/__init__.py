"""Argument validation, array helpers, diagnostics and process-wide settings."""
