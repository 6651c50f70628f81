"""The inpainting methods: one options class for each, listed in `registry`."""
