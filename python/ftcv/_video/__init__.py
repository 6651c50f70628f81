"""The implementation of `ftcv.video`: spatial fills, optical flow, and propagation along it."""
