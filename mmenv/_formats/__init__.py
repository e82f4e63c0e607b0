"""Readers of users' files. `docs/formats.md` describes them. None runs code from a file.

A *doubt* is a message that a file may have meant something else. The readers collect doubts in a
list, and `games.read_game` gives each as a warning once the file has been read.
"""
