"""Errors, validation, labels, display, the machine, and the bracket that all results share."""
