"""Checking and explaining a problem or its result, and closed forms to compare with."""
