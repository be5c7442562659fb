"""The programs in which the worksheet functions run, one folder each.

A host turns its program's values into grids of cells, calls the table of functions, and turns the result back. It
computes nothing itself. Its `command` module adds its part of the command line, and imports the rest only when run.
"""
