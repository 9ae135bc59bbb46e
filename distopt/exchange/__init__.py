"""City data in, and plans out."""
