"""What one big jump says of a far tail."""
