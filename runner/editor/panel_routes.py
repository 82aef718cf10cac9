"""The panel's routes."""

from .routing import Routes

routes = Routes()
