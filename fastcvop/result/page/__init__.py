"""A self-contained web page on which to explore a frontier."""
