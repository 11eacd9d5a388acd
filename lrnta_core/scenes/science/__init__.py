"""What an approximation changes for the work that is done with a scene."""
