"""What the layers above share: checks on arguments, parallel work, and tables of results."""
