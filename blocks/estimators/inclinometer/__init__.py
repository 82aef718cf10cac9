"""Estimators that correct a tilt reading with a gyro."""
