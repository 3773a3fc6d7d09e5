"""What is covered of each symbol's history, and each day's columns and sums."""
