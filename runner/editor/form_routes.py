"""What the palette and the forms ask: the block types, and what is wrong with a document."""

from .routing import Routes

routes = Routes()
