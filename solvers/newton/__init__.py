"""What Newton's method needs of a problem. The working set and the certificate share it."""
