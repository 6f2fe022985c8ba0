"""The layouts that instruments and programs save their tables in."""
