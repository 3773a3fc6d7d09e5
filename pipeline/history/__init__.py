"""What is stored of each symbol, what is missing, and removing it."""
