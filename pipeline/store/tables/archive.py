"""What scans of bulk sources have learnt."""
