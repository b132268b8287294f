"""Who gets which home: the tenures that households seek, their options, and their turns."""
