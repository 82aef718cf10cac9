"""The canvas's routes."""

from .routing import Routes

routes = Routes()
