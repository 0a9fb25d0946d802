"""Lee and Wright's block-coordinate descent, with its metrics and sampling rules."""
