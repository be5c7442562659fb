"""Excel for the Mac and the web, through xlwings Lite: what to upload and paste, and its guard against blanks."""
