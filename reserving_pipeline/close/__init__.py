"""From chain ladder to a booked, discounted and sealed close."""
