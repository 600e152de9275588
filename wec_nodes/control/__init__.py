"""Controllers, and the supervision that decides when to trust them."""
