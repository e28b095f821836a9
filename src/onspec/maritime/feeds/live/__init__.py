"""Lines as they arrive: from sockets, ports, pipes and played logs, and their recording."""
