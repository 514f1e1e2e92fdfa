"""The parts of ``verify`` and ``check_input``."""
