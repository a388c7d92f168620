"""Running chains, judging them, and what is made of their draws."""
