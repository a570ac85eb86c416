"""What runs the `robust` files of versions 0.1 and 0.2. It never changes."""
