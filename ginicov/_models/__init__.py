"""The models, which check the user's arguments and assemble the results."""
