"""Recursive least squares, and the estimators that need no model of their sensor."""
