"""The routes behind the results beside the diagram."""

from .panels import command_line, experiments, jobs, recordings, results, scopes, swapping

_MODULES = (command_line, experiments, jobs, recordings, results, scopes, swapping)

routes = [route for module in _MODULES for route in module.routes]
