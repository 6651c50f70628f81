"""The implementation of `ftcv.find` and `ftcv.Overlay`."""
