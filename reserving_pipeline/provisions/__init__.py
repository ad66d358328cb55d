"""From booked cash flows to technical provisions."""
