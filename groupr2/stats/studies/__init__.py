"""What simulation studies measure."""
