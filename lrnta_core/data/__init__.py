"""A tensor with what is known about it, and the ways to read and derive one."""
