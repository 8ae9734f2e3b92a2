"""Tables as text, HTML, LaTeX and data frames. Nothing here knows a result class."""
