"""Algorithm 2: from X to pure pixels."""
