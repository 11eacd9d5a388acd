"""Blocked passes over tensors that are never formed, for both formats and every sketch."""
