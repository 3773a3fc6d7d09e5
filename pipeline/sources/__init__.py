"""Where messages come from: the API, saved files and bulk archives."""
