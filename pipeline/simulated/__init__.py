"""A simulated crowd, and a stand-in for StockTwits that serves its messages."""
