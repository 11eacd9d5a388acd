"""From a file to data. Begin at reader.py."""
