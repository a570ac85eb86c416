"""The general formats, which `opening` lists. Each has a module with `load(path) -> Contents`."""
