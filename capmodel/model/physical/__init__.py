"""Channels from physical numbers, any of which may be known only within a range."""
