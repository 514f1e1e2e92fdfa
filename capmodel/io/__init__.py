"""Files in and out, and plots. Nothing here evaluates what it reads."""
