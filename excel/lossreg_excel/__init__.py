"""lossreg in spreadsheets: the worksheet functions, the add-ins and `lossreg calc`.

Two modules are public. `udfs` holds the worksheet functions for xlwings on Windows, and `lite` for xlwings Lite.
"""
