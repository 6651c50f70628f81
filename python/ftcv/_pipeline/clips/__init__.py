"""Marks and fills a clip, with only a few frames in memory at a time."""
