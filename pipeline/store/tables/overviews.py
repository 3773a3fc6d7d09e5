"""Overviews and their authors."""
