"""The Excel add-in: its VBA, its file, and its place on a Windows machine."""
