"""Reading loss files, and saving results without ever losing a file."""
