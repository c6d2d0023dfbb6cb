"""The Microchip MCP2221 and MCP2221A, spoken to in their own HID reports through hidapi."""
