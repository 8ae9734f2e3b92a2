"""Tables for choosing the lag order, the rank and the envelope dimension (section 5 of the paper)."""
