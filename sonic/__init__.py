"""SONIC: social network analysis with influencers and communities."""
