"""The criterion that a bandwidth selector minimises."""
