"""From files, sockets and ports to clean reports; geodesy."""
