"""From chain ladder to a booked and discounted close."""
