"""Plans for people: terminal tables and the HTML picture."""
