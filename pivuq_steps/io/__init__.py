"""Reading recordings and vector tables, and writing result stores."""
