"""The paper's estimator: moments, LASSO, searches and stability."""
