"""What the node publishes: commands, diagnostics and topics for RViz."""
