"""The formula language: text is parsed into a tree, and the tree is written out as a kernel."""
