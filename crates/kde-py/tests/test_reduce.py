"""The reduced set: few weighted rows with nearly the same density."""
