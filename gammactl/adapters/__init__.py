"""Ways to reach a chip. Each adapter's library is imported only when that adapter is opened."""
