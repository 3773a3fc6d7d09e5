"""The test for leaders: residuals, p-values, the adjusted model and power."""
