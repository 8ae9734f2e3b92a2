"""The mathematics, on arrays that may have leading batch axes. Nothing here knows a label."""
