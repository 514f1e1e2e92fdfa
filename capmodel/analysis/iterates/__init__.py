"""``check_iterates``: the whole run of someone's solver."""
