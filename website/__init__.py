"""The builder of the book's site. `python -m website` runs it."""
