"""What given strategies earn: payoffs, values and advantages."""
