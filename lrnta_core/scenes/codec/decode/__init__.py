"""The decoder, which turns a file back into data.

Start at reader.py, which opens a file. decoder.py decodes the tiles that are asked for, and
description.py puts a file's facts into words.
"""
