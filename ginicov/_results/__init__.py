"""The public results, which label what the other layers compute."""
