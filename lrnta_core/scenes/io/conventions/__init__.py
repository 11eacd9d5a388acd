"""What a file's names and attributes mean, shared by the readers of several formats."""
