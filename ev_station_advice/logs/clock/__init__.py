"""From cells to times on the station's clock."""
