"""Earlier closes against what happened next: errors, ranking and recommendation."""
