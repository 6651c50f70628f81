"""Generators of damage. Each takes a picture and gives a `Layer` for it."""
