"""What reaches the user: wording, safe output and progress."""
