"""What a user states: channels, sets of them, costs and problems; and an engine's proposal."""
