"""From estimates to a booked reserve, its movement and its range."""
