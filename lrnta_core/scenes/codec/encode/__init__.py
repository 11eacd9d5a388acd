"""From data to a file. Begin at encoder.py."""
