"""How the own ship answers the helm, and the search for a safe, lawful plan."""
