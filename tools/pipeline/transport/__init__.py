"""How the parts of the chain are spread over processes, and joined."""
