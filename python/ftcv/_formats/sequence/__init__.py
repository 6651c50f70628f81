"""Image sequences: numbered still images that are the frames of a clip."""
