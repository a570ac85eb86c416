"""What exists only to open the files of earlier releases. Its results never change.

Today's code calls it at one place for each format, on opening; pyproject.toml lists the places.
"""
