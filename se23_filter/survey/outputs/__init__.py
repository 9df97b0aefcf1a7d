"""What a solved survey gives its user."""
