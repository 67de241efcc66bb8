"""What the analyses of a bridge's readings share."""
