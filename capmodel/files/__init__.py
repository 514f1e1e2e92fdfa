"""Reading users' files and writing results. Nothing here evaluates what it reads."""
