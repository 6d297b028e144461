"""What the web page is sent of a result or a file: no more than a screen can show."""
