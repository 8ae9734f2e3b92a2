"""Tables as text, HTML and data frames. Nothing here knows a result class."""
