"""What each sensor measures, as equations in the error state."""
