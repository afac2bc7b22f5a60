"""Reading files of losses."""
