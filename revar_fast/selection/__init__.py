"""Tables for choosing the dimensions of a model (section 5 of the paper)."""
