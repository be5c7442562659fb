"""The extension for LibreOffice Calc: its file, the part that runs inside Calc, and the worker that computes."""
