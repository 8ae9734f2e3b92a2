"""Reading tables as people save them, writing tables, and saving fits."""
