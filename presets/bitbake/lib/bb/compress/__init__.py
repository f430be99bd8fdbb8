"""Compressed files, read and written through the host's compression programs."""
