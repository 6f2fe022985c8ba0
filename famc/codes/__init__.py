"""Codes, which turn data bits into a source's symbols, and decisions back into data bits."""
