"""Recalculating a workbook without Excel.

The engine, formualizer, is given a copy of the workbook with each formula put in terms that it knows. The values that
it finds are then written into the original, so that all else comes out as it went in.
"""
