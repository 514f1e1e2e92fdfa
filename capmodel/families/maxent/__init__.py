"""The distribution nearest to a reference, among those with about the measured moments."""
