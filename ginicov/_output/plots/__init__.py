"""The plots. Only a plot on a new figure imports pyplot."""
