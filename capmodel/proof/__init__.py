"""From a proposal to proven bounds. Nothing here knows of an engine or of a program."""
