"""How near each meeting came: ranked, filtered and exported."""
