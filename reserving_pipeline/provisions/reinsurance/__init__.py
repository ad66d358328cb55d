"""What the treaties take: of the amounts to date, and of the booked reserve."""
