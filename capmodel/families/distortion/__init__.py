"""The rate–distortion function."""
