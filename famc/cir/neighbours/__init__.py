"""The exact solver for a receiver among other bodies, or beside a wall."""
