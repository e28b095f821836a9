"""Did each ship do her duty? Meetings, their signals, and the duties as formulas over them."""
