"""The factory's side: stations, the ledger, the line and VCOM tuning."""
