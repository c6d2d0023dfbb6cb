"""The factory's side: the station, the line and its guards."""
