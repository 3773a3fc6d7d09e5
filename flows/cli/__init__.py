"""The `sonic` command. Each module imports its stage only when its command runs."""
