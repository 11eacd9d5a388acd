"""Scenes and files: what a remote-sensing engineer needs around the method.

``io/`` reads and writes other people's formats, ``codec/`` makes the small .lrnta file, and
``science/`` measures what an approximation changes for classes, anomalies and indices.
"""
