"""Kalman filters, and the other estimators that know a model of their sensor."""

from .filter import KalmanFilter

__all__ = ["KalmanFilter"]
