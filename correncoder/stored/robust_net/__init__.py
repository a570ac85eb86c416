"""The `robust` network of versions 0.1 and 0.2. It never changes, so their files keep working."""
